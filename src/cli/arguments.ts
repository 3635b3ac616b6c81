import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '../common/text.js';
import { Failure, type Question, type RequestToExplain } from './protocol.js';

const OPTIONS = {
  path: { type: 'string' },
  method: { type: 'string' },
  json: { type: 'boolean' },
  header: { type: 'string', short: 'H', multiple: true },
  data: { type: 'string', short: 'd' },
  timeout: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

const OPTIONS_OF = { routes: ['path', 'method', 'json'], explain: ['header', 'data'], check: [] };
const DEFAULT_SECONDS = 30;
const MAX_SECONDS = 3600;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export interface Invocation {
  readonly question: Question;
  readonly seconds: number;
  readonly path?: string;
  readonly method?: string;
  readonly json?: boolean;
}

/** Returns `undefined` if help is asked for. */
export function readArguments(args: string[]): Invocation | undefined {
  const { values, positionals } = parse(args);
  const [name, file, ...rest] = positionals;
  if (values.help || name === 'help') return undefined;
  if (name === undefined || !Object.hasOwn(OPTIONS_OF, name)) {
    const problem = name ? `There is no command "${name}"` : 'Name a command';
    throw misuse(`${problem}: use routes, explain or check.`);
  }
  const command = name as Question['command'];
  const allowed: string[] = [...OPTIONS_OF[command], 'timeout'];
  const foreign = Object.keys(values).find((option) => !allowed.includes(option));
  if (foreign) throw misuse(`${command} has no option --${foreign}.`);
  if (file === undefined) throw misuse("Name the app's built entry file, such as dist/main.js.");
  const extra = rest[command === 'explain' ? 2 : 0];
  if (extra !== undefined) throw misuse(`"${extra}" is one argument too many.`);
  const seconds = Number(values.timeout ?? DEFAULT_SECONDS);
  if (!(seconds > 0 && seconds <= MAX_SECONDS))
    throw misuse(`--timeout takes a number of seconds, up to ${MAX_SECONDS}.`);

  const entry = findEntry(file);
  const request = command === 'explain' ? toRequest(rest, values.header, values.data) : undefined;
  return { ...values, question: { command, entry, request }, seconds };
}

function parse(
  args: string[],
): ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw misuse(messageOf(error).replace(/\. To specify.*/s, '.'));
  }
}

function misuse(problem: string): Failure {
  return new Failure(`${problem} See --help.`);
}

function findEntry(file: string): string {
  if (/\.[cm]?tsx?$/.test(file)) {
    throw new Failure(
      `${file} is TypeScript source. Build the app, and name the result, such as dist/main.js.`,
    );
  }
  // Nest's own start script says "node dist/main".
  const found = [file, `${file}.js`].find(isFile);
  if (found) return resolve(found);
  throw new Failure(
    `There is no file ${file}. Build the app, and name its entry file, such as dist/main.js.`,
  );
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function toRequest(words: string[], lines: string[] = [], data?: string): RequestToExplain {
  const url = words.at(-1);
  const method = words.length > 1 ? words[0]! : data === undefined ? 'GET' : 'POST';
  if (!url || !/^(\/|https?:\/\/)/i.test(url) || !TOKEN.test(method))
    throw misuse('explain takes a method and a URL, such as GET /reports/1.');

  const headers = new Map<string, string[]>();
  for (const line of lines) {
    const [, name = '', value = ''] = /^(.*?):(.*)$/.exec(line) ?? [];
    if (!TOKEN.test(name)) throw misuse(`"${line}" is no header. Write it as "Name: value".`);
    headers.set(name.toLowerCase(), [...(headers.get(name.toLowerCase()) ?? []), value.trim()]);
  }
  const body = data === undefined ? undefined : readData(data);
  const host = /^https?:\/\/([^/?#]+)/i.exec(url)?.[1];
  const implied = {
    ...(host && { host: [host] }),
    ...(body && {
      'content-type': ['application/x-www-form-urlencoded'],
      'content-length': [String(body.length)],
    }),
  };
  return {
    method: method.toUpperCase(),
    url,
    headers: { ...implied, ...Object.fromEntries(headers) },
    body: body?.toString('base64'),
  };
}

function readData(data: string): Buffer {
  if (!data.startsWith('@')) return Buffer.from(data);
  if (!isFile(data.slice(1))) throw new Failure(`There is no file ${data.slice(1)} for the body.`);
  return readFileSync(data.slice(1));
}
