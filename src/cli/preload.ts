// Runs in the app's process, ahead of its entry file. It stops the app once the routes stand.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Server } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as Core from '@nestjs/core';
import { messageOf } from '../common/text.js';
import { patch } from '../nest/patches.js';
import { answer } from './answer.js';
import {
  type AppReply,
  ANSWER_FILE,
  Failure,
  FOLDER_VARIABLE,
  type Question,
  QUESTION_FILE,
} from './protocol.js';

const folder = process.env[FOLDER_VARIABLE]!;
const question = JSON.parse(readFileSync(join(folder, QUESTION_FILE), 'utf8')) as Question;
const exit = process.exit.bind(process);
const nothing = (): Promise<void> => Promise.resolve();

function finish(result: AppReply): never {
  const draft = join(folder, String(process.pid));
  writeFileSync(draft, JSON.stringify(result));
  renameSync(draft, join(folder, ANSWER_FILE));
  return exit();
}

function fail(error: unknown): never {
  const prefix = error instanceof Failure ? '' : 'The app threw an error at start-up: ';
  return finish({ failure: prefix + messageOf(error) });
}

/** The app's own copy, which need not be the one beside this package. */
async function loadNest(): Promise<typeof Core> {
  let file: string;
  try {
    file = createRequire(question.entry).resolve('@nestjs/core');
  } catch {
    throw new Failure(
      `@nestjs/core is not installed for ${question.entry}. Install the app's dependencies, and do not bundle Nest into the file.`,
    );
  }
  return (await import(pathToFileURL(file).href)) as typeof Core;
}

function holdBack({ NestApplication, NestApplicationContext, NestFactory }: typeof Core): void {
  const [app, context] = [NestApplication.prototype, NestApplicationContext.prototype];
  patch(
    'application.callInitHook',
    app,
    () =>
      function (this: { container: { getModules(): Core.ModulesContainer } }) {
        return answer(question, this.container.getModules()).then(finish, fail);
      },
  );
  // Whatever the entry file starts ahead of the HTTP app runs no hooks, and takes no messages.
  patch('application.startAllMicroservices', app, () => nothing);
  patch('context.callInitHook', context, () => nothing);
  patch('context.callBootstrapHook', context, () => nothing);
  patch('factory.createMicroservice', NestFactory, (create) => async (...args: unknown[]) => {
    const get = (service: object, key: string): unknown =>
      key === 'listen' ? nothing : Reflect.get(service, key);
    return new Proxy((await create(...args)) as object, { get });
  });
  // By default Nest logs the error, if it has a logger, and aborts the process.
  patch('factory.create', NestFactory, (create) => (module: unknown, ...rest: object[]) => {
    const adapter = rest[0] && 'patch' in rest[0] ? [rest.shift()] : [];
    const options = { ...(rest[0] ?? rest[1]), abortOnError: false };
    return (create(module, ...adapter, options) as Promise<unknown>).catch(fail);
  });
}

/** Another server of the app's, such as one for metrics, is told that it listens. */
Server.prototype.listen = function (this: Server, ...args: unknown[]): Server {
  const callback = args.at(-1);
  if (typeof callback === 'function') this.once('listening', callback as () => void);
  process.nextTick(() => this.emit('listening'));
  return this;
};

await loadNest().then(holdBack).catch(fail);
