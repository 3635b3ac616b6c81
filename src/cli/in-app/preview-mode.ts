import type { MiddlewareConsumer, Type } from '@nestjs/common';
import { NestApplicationContext } from '@nestjs/core';
import { ownField } from '../../common/collections.js';
import { providersSkippedInPreview } from '../../explorer/add-provided-conditions.js';
import { patch } from '../../nest/apply-patch.js';
import { UNCREATED_OPTION_PROVIDERS_FILE, UNCREATED_PROVIDERS_FILE } from '../protocol.js';
import { modulesOf, type NestModuleRef, requestMappingModuleOf } from './app-modules.js';
import { type CliChannel, describeError } from './cli-channel.js';

/** Nest's `MiddlewareBuilder`, which is the consumer that `configure()` gets. */
interface MiddlewareBuilder extends MiddlewareConsumer {
  build(): { middleware: Type[] }[];
}

/**
 * Lets an app register its routes in Nest's preview mode, and tells the user which middleware,
 * guards and conditions may be missing from the output. In preview mode, Nest runs no provider's
 * constructor, and every `useFactory` provider is null.
 */
export class PreviewMode {
  constructor(private readonly channel: CliChannel) {
    const context = NestApplicationContext.prototype;
    for (const name of ['get', 'resolve']) {
      const original = Reflect.get(context, name) as (...args: unknown[]) => unknown;
      function getAndReport(this: object, token: unknown, ...rest: unknown[]): unknown {
        if (isPreview(this) && isUncreatedProvider(token, modulesOf(this)))
          channel.reportUncreatedProvider(UNCREATED_PROVIDERS_FILE, tokenName(token));
        return original.call(this, token, ...rest);
      }
      patch('context.<get>', context, () => getAndReport, name);
    }
    // Disable `useLogger()`. After `app.useLogger(app.get(Logger))`, Nest would log through an
    // object whose constructor has not run, and every message would throw.
    if (channel.task.preview) patch('context.useLogger', context, () => () => {});
  }

  /**
   * Prepares a new HTTP app for `init()`. This method does nothing outside preview mode.
   *
   * @returns notes for the user, such as that a module's middleware may be missing. `init()` adds
   * more notes to the same list.
   */
  prepare(app: object): string[] {
    if (!isPreview(app)) return [];
    const { command } = this.channel.task;
    const modules = modulesOf(app).filter(({ initOnPreview }) => !initOnPreview);
    const notes = [
      ...conditionProviderNotes(modules),
      ...(command === 'routes' ? modules.flatMap(globalGuardNotes) : []),
    ];
    for (const module of modulesOf(app)) {
      // Drop these notes for `openapi`, because an OpenAPI document lists no middleware.
      watchConfigure(module, (note) => command !== 'openapi' && notes.push(note));
    }
    return notes;
  }

  /**
   * Tells the CLI which dependencies of `RequestMappingModule.forRootAsync()` are missing, because
   * preview mode did not create them.
   */
  reportOptionProviders(app: object): void {
    if (!isPreview(app)) return;
    const providers = [...(requestMappingModuleOf(app)?.providers.values() ?? [])];
    const tokens = providers
      .flatMap(({ inject, metatype }): unknown[] => inject ?? tokensInjectedInto(metatype))
      .map((each) => ownField(each, 'token') ?? each)
      .filter((token) => !String(token).startsWith('nestjs-request-mapping:'))
      .filter((token) => isUncreatedProvider(token, modulesOf(app)));
    for (const token of tokens)
      this.channel.reportUncreatedProvider(UNCREATED_OPTION_PROVIDERS_FILE, tokenName(token));
  }
}

/**
 * Wraps a module's `configure()` so that it can run in preview mode. Calls `report` with a note if
 * the module's middleware may be missing from the output.
 */
function watchConfigure(module: NestModuleRef, report: (note: string) => unknown): void {
  const { instance, name, metatype, initOnPreview } = module;
  // Detect a `configure()` that may read fields. In preview mode they are undefined, so
  // `if (this.isEnabled)` would skip its middleware without any error.
  const needsConstructor =
    !initOnPreview &&
    (tokensInjectedInto(metatype).length > 0 ||
      /\bthis\b/.test(String(Reflect.get(instance ?? {}, 'configure'))));
  patch('module.configure', instance ?? {}, (configure) => async (consumer: MiddlewareBuilder) => {
    try {
      await configure(consumer);
      if (needsConstructor) {
        report(
          `${name}.configure() may depend on injected values or fields, which preview mode does not set, so its middleware may be missing or wrong. Run without --preview to be sure.`,
        );
      }
    } catch (error) {
      report(
        `${name}.configure() fails in preview mode (${describeError(error)}), so its middleware may be missing. Run without --preview to include it.`,
      );
    }
    // Give each middleware class a dummy `use`, or Nest would reject the class. Nest wraps a
    // middleware function in a class whose constructor sets `use`, and preview mode skips it.
    for (const type of consumer.build().flatMap(({ middleware }) => middleware))
      (type.prototype as { use?: unknown }).use ??= (): void => {};
  });
}

/** The tokens that Nest injects into the constructor and the properties of a class. */
function tokensInjectedInto(type: Function | null): unknown[] {
  const read = <T>(key: string): T[] => ((type && Reflect.getMetadata(key, type)) ?? []) as T[];
  const parameters = [...read('design:paramtypes')];
  for (const { index, param } of read<{ index: number; param: unknown }>('self:paramtypes'))
    parameters[index] = param;
  const properties = read<{ type: unknown }>('self:properties_metadata');
  return [...parameters, ...properties.map((property) => property.type)];
}

function conditionProviderNotes(modules: readonly NestModuleRef[]): string[] {
  const names = providersSkippedInPreview(modules).join(', ');
  if (!names) return [];
  return [
    `The conditions of these providers are missing, because preview mode does not create them: ${names}. So handlers are not checked for being duplicate, ambiguous or unreachable. Run without --preview to include both.`,
  ];
}

/**
 * Returns a note if preview mode cannot name one of the module's `APP_GUARD` providers. That
 * happens with `useFactory`, and with `useExisting` of a string or symbol.
 */
function globalGuardNotes({ name, providers, injectables }: NestModuleRef): string[] {
  const hasUnknownGuard = [...providers.values(), ...injectables.values()].some(
    ({ subtype, inject, isAlias }) =>
      subtype === 'guard' && inject && !(isAlias && typeof inject[0] === 'function'),
  );
  if (!hasUnknownGuard) return [];
  return [
    `${name} has an APP_GUARD that preview mode does not create, so it is listed as "a global guard". Run without --preview to get its name.`,
  ];
}

function isPreview(app: object): boolean {
  return !!(app as { appOptions?: { preview?: boolean } }).appOptions?.preview;
}

/**
 * Whether preview mode has skipped the provider with this token. A `useValue` provider, which has
 * no `metatype`, is never skipped.
 */
function isUncreatedProvider(token: unknown, modules: readonly NestModuleRef[]): boolean {
  return modules.some(
    ({ initOnPreview, providers }) => !initOnPreview && providers.get(token as string)?.metatype,
  );
}

function tokenName(token: unknown): string {
  return typeof token === 'function' ? token.name : String(token);
}
