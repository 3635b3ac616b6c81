import type { MiddlewareConsumer, Type } from '@nestjs/common';
import { NestApplicationContext } from '@nestjs/core';
import { unique } from '../../common/collections.js';
import { messageOf } from '../../common/text.js';
import { KEYS, readMetadata } from '../../nest/metadata.js';
import { patch } from '../../nest/apply-patch.js';
import { modulesOf, type NestModuleRef, requestMappingModuleOf } from './app-modules.js';
import type { CliChannel } from './cli-channel.js';

/** Nest's `MiddlewareBuilder`, which is the consumer that `configure()` gets. */
interface Builder extends MiddlewareConsumer {
  build(): { middleware: Type[] }[];
}

/**
 * Lets an app get to its routes in Nest's preview mode, and finds out what the result may lack.
 * In that mode a class provider is an object whose constructor has not run, and a factory gives null.
 */
export class PreviewMode {
  private readonly notes: string[] = [];

  constructor(channel: CliChannel) {
    const context = NestApplicationContext.prototype;
    for (const name of ['get', 'resolve']) {
      const original = Reflect.get(context, name) as (...args: unknown[]) => unknown;
      function getAndReport(this: object, token: unknown, ...rest: unknown[]): unknown {
        if (isPreview(this) && isUncreated(token, modulesOf(this)))
          channel.reportUncreatedProvider(tokenName(token));
        return original.call(this, token, ...rest);
      }
      patch('context.<get>', context, () => getAndReport, name);
    }
    // After `app.useLogger(app.get(Logger))`, every log message of Nest would throw.
    if (channel.task.preview) patch('context.useLogger', context, () => () => {});
  }

  /** Call it for a new HTTP app, before `init()`. It does nothing outside preview mode. */
  prepare(app: object): void {
    if (!isPreview(app)) return;
    const modules = modulesOf(app);
    for (const module of modules) this.watchConfigure(module);
    this.noteUncreated(
      'The conditions of these providers are missing',
      modules.flatMap((module) => (module.initOnPreview ? [] : conditionProvidersOf(module))),
    );
    const own = [...(requestMappingModuleOf(app)?.providers.values() ?? [])];
    this.noteUncreated(
      'The options of forRootAsync() may be missing, because they depend on these providers',
      own
        .flatMap(({ inject }) => inject ?? [])
        .map((each) => (typeof each === 'object' && 'token' in each ? each.token : each))
        .filter((token) => !String(token).startsWith('nestjs-request-mapping:'))
        .filter((token) => isUncreated(token, modules)),
    );
  }

  /** What the result may lack, in sentences for the user. */
  limitations(): string[] {
    return unique(this.notes);
  }

  private noteUncreated(problem: string, tokens: readonly unknown[]): void {
    if (tokens.length === 0) return;
    const names = unique(tokens.map(tokenName)).join(', ');
    this.notes.push(`${problem}, which preview mode does not create: ${names}.`);
  }

  private watchConfigure({ instance, name }: NestModuleRef): void {
    patch('module.configure', instance ?? {}, (configure) => async (consumer: Builder) => {
      try {
        await configure(consumer);
      } catch (error) {
        this.notes.push(
          `${name}.configure() fails in preview mode (${messageOf(error)}), so its middleware may be missing.`,
        );
      }
      // Nest wraps a middleware function in a class whose constructor sets `use`. In preview mode
      // that constructor does not run, and Nest would reject the class.
      for (const type of consumer.build().flatMap(({ middleware }) => middleware))
        (type.prototype as { use?: unknown }).use ??= (): void => {};
    });
  }
}

function isPreview(app: object): boolean {
  return !!(app as { appOptions?: { preview?: boolean } }).appOptions?.preview;
}

/** A `useValue` provider has no metatype, and exists in preview mode too. */
function isUncreated(token: unknown, modules: readonly NestModuleRef[]): boolean {
  return modules.some(
    ({ initOnPreview, providers }) => !initOnPreview && providers.get(token as string)?.metatype,
  );
}

function conditionProvidersOf({ providers }: NestModuleRef): unknown[] {
  return [...providers.values()]
    .map(({ metatype }) => metatype)
    .filter((type) => type && readMetadata(KEYS.conditionProvider, type));
}

function tokenName(token: unknown): string {
  return typeof token === 'function' ? token.name : String(token);
}
