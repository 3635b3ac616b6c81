import { buffer } from 'node:stream/consumers';
import { getOrCreate } from '../common/collections.js';
import { isToken } from '../common/text.js';
import { readInputFile } from './files.js';
import { type RequestToExplain, usageError } from './protocol.js';

/** curl removes NUL, LF and CR from a file that `-d` reads. */
const STRIPPED_BYTES = [0x00, 0x0a, 0x0d];
const FORM = 'application/x-www-form-urlencoded';

/**
 * One `-d`, `--data-binary` or `--data-raw` argument. The value is text, `@file`, or `@-` for
 * standard input. With `--data-raw`, it is always text.
 */
interface DataArgument {
  readonly option: 'data' | 'data-binary' | 'data-raw';
  readonly value: string;
}

/** The arguments of `explain` that describe the request. */
export interface CurlArguments {
  /** A URL, or a method and a URL. */
  readonly operands: readonly string[];
  /** The value of `-X`. */
  readonly method: string | undefined;
  /**
   * The values of `-H`. "Name: value" adds a header, "Name:" removes it, and "Name;" makes it
   * empty.
   */
  readonly headers: readonly string[];
  readonly data: readonly DataArgument[];
}

/** Builds the request that curl would send for the same arguments. */
export async function readCurlRequest(given: CurlArguments): Promise<RequestToExplain> {
  const url = given.operands.at(-1);
  const method = methodOf(given);
  if (!url || !/^(\/|https?:\/\/)/i.test(url) || !isToken(method))
    throw usageError('explain needs a method and a URL, such as GET /reports/1.');

  const headers = parseHeaders(given.headers);
  const body = await readBody(given.data);
  const host = /^https?:\/\/([^/?#]+)/i.exec(url)?.[1];
  const defaults = {
    ...(host && { host: [host] }),
    ...(body && { 'content-type': [FORM], 'content-length': [String(body.length)] }),
  };
  const sent = Object.entries({ ...defaults, ...headers }).filter(
    ([, values]) => values.length > 0,
  );
  return { method, url, headers: Object.fromEntries(sent), body: body?.toString('base64') };
}

function methodOf({ operands, method, data }: CurlArguments): string {
  const operand = operands.length > 1 ? operands[0]!.toUpperCase() : undefined;
  const option = method?.toUpperCase();
  if (operand && option && operand !== option)
    throw usageError(`The method is given as both ${operand} and -X ${option}. Remove one.`);
  return operand ?? option ?? (data.length > 0 ? 'POST' : 'GET');
}

/**
 * Parses the `-H` values. `Content-Type:` gives an empty list, which removes the default header.
 */
function parseHeaders(lines: readonly string[]): Record<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const line of lines) {
    const [, name = '', value] = /^(.*?)(?::(.*)|;)$/.exec(line) ?? [];
    if (!isToken(name)) throw usageError(`"${line}" is not a header. Write it as "Name: value".`);
    const values = getOrCreate(headers, name.toLowerCase(), () => []);
    if (value === undefined) values.push('');
    else if (value.trim() !== '') values.push(value.trim());
  }
  return Object.fromEntries(headers);
}

/** Joins the parts with "&": `-d a=1 -d b=2` is `a=1&b=2`. */
async function readBody(data: readonly DataArgument[]): Promise<Buffer | undefined> {
  let body: Buffer | undefined;
  for (const argument of data) {
    const part = await readPart(argument);
    body = Buffer.concat(body?.length ? [body, Buffer.from('&'), part] : [part]);
  }
  return body;
}

async function readPart({ option, value }: DataArgument): Promise<Uint8Array> {
  if (option === 'data-raw' || !value.startsWith('@')) return Buffer.from(value);
  const content = value === '@-' ? await buffer(process.stdin) : readInputFile(value.slice(1));
  return option === 'data-binary'
    ? content
    : content.filter((byte) => !STRIPPED_BYTES.includes(byte));
}
