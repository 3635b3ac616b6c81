import { realpathSync, statSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { messageOf } from '../common/text.js';
import { readCurlRequest } from './curl-request.js';
import { CliError, type Command, type Task, usageError } from './protocol.js';

const OPTIONS = {
  path: { type: 'string' },
  method: { type: 'string' },
  json: { type: 'boolean' },
  request: { type: 'string', short: 'X' },
  header: { type: 'string', short: 'H', multiple: true },
  data: { type: 'string', short: 'd', multiple: true },
  'data-binary': { type: 'string', multiple: true },
  'data-raw': { type: 'string', multiple: true },
  mount: { type: 'string' },
  'api-version': { type: 'string' },
  out: { type: 'string' },
  check: { type: 'string' },
  preview: { type: 'boolean' },
  app: { type: 'string' },
  timeout: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean' },
} as const;

const SHARED_OPTIONS = ['preview', 'app', 'timeout'];
const OPTIONS_BY_COMMAND: Record<Command, (keyof typeof OPTIONS)[]> = {
  routes: ['path', 'method', 'json'],
  explain: ['request', 'header', 'data', 'data-binary', 'data-raw'],
  check: [],
  openapi: ['mount', 'api-version', 'out', 'check'],
};
const DEFAULT_SECONDS = 30;
const MAX_SECONDS = 3600;

type ParsedArguments = ReturnType<
  typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true; tokens: true }>
>;

/** A valid command line. Each optional field is the value of a flag: `path` is `--path`. */
export interface Invocation {
  readonly task: Task;
  readonly timeoutSeconds: number;
  readonly path?: string;
  readonly method?: string;
  readonly json?: boolean;
  /** For `openapi`: the file to write the document to. */
  readonly out?: string;
  /** For `openapi`: the file of a saved document, to compare with the app's current document. */
  readonly check?: string;
}

/** Validates the command line. It throws a `CliError` that says what is wrong. */
export async function readArguments(args: string[]): Promise<Invocation | 'help' | 'version'> {
  const parsed = parse(args);
  const { values, positionals } = parsed;
  const [name, file, ...operands] = positionals;
  if (values.help || name === 'help') return 'help';
  if (values.version && file === undefined) return 'version';

  const command = toCommand(name);
  const allowed = [...OPTIONS_BY_COMMAND[command], ...SHARED_OPTIONS];
  const unknown = Object.keys(values).find((option) => !allowed.includes(option));
  if (unknown) throw usageError(`${command} has no option --${unknown}.`);
  if (file === undefined)
    throw usageError("Name the app's built entry file, such as dist/main.js.");
  const extra = operands[command === 'explain' ? 2 : 0];
  if (extra !== undefined) throw usageError(`"${extra}" is one argument too many.`);
  if (values.out !== undefined && values.check !== undefined)
    throw usageError('Use either --out or --check.');
  if (values.out === '' || values.check === '')
    throw usageError(
      `--${values.out === '' ? 'out' : 'check'} needs a file name, such as openapi.json.`,
    );
  const timeoutSeconds = Number(values.timeout ?? DEFAULT_SECONDS);
  if (!(timeoutSeconds > 0 && timeoutSeconds <= MAX_SECONDS))
    throw usageError(
      `--timeout needs a number of seconds, up to ${MAX_SECONDS}, but got "${values.timeout}".`,
    );
  if (values.app !== undefined && !/^[1-9]\d*$/.test(values.app))
    throw usageError(
      `--app needs a number, such as 2 for the second HTTP app, but got "${values.app}".`,
    );

  const task: Task = {
    command,
    entry: findEntry(file),
    preview: !!values.preview,
    appNumber: values.app === undefined ? undefined : Number(values.app),
    request: command === 'explain' ? await requestIn(parsed, operands) : undefined,
    mount: values.mount,
    apiVersion: values['api-version'],
  };
  return { ...values, task, timeoutSeconds };
}

function parse(args: string[]): ParsedArguments {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true, tokens: true });
  } catch (error) {
    throw usageError(messageOf(error).replace(/\. To specify.*/s, '.'));
  }
}

function toCommand(name: string | undefined): Command {
  if (name !== undefined && Object.hasOwn(OPTIONS_BY_COMMAND, name)) return name as Command;
  const problem = name ? `There is no command "${name}"` : 'Name a command';
  throw usageError(`${problem}: use routes, explain, check or openapi.`);
}

function requestIn(
  { values, tokens }: ParsedArguments,
  operands: string[],
): ReturnType<typeof readCurlRequest> {
  // Unlike `values`, the tokens keep the order of -d, --data-binary and --data-raw among each
  // other.
  const data = tokens.flatMap((token) =>
    token.kind === 'option' &&
    (token.name === 'data' || token.name === 'data-binary' || token.name === 'data-raw')
      ? { option: token.name, value: token.value }
      : [],
  );
  return readCurlRequest({ operands, method: values.request, headers: values.header ?? [], data });
}

/** Finds the entry file and follows symbolic links, as Node does before it resolves packages. */
function findEntry(file: string): string {
  if (/\.[cm]?tsx?$/.test(file)) {
    throw new CliError(
      `${file} is TypeScript source. Build the app, and name the result, such as dist/main.js.`,
    );
  }
  // The extension is optional, as in "node dist/main" of Nest's start script.
  const found = [file, `${file}.js`].find(isFile);
  if (found) return realpathSync(found);
  throw new CliError(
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
