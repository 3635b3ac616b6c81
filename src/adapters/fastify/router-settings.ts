import { pathOfTarget } from '../../http/request/live-request.js';
import type { PathDialect } from '../../path/path-dialect.js';
import type { Adapter, Instance, RouterOptions } from './fastify-types.js';

const DEFAULT_MAX_PARAM_LENGTH = 100;

/** How the app's Fastify router reads URLs. */
export interface RouterSettings {
  readonly dialect: PathDialect;
  /** Returns the part of a URL that the router matches, such as `/a` for `/a?b=1`. */
  readonly pathOf: (target: string) => string;
}

/** Reads the router options that the app has given to Fastify, such as `ignoreTrailingSlash`. */
export function readRouterSettings(adapter: Adapter, { initialConfig }: Instance): RouterSettings {
  // Read an option from `routerOptions` or from the top level of Fastify's options, whichever has a
  // value other than the default.
  const setting = <K extends keyof RouterOptions>(
    name: K,
    defaultValue: RouterOptions[K],
  ): RouterOptions[K] =>
    [initialConfig.routerOptions?.[name], initialConfig[name]].find(
      (value) => value !== undefined && value !== defaultValue,
    ) ?? defaultValue;
  const dialect: PathDialect = {
    caseSensitive: setting('caseSensitive', true)!,
    trailingSlash: setting('ignoreTrailingSlash', false) ? 'removed' : 'strict',
    decodes: true,
    collapsesSlashes: setting('ignoreDuplicateSlashes', false)!,
    allowsEmptyParams: !adapter.requireNonEmptyParams,
    maxParamLength: setting('maxParamLength', DEFAULT_MAX_PARAM_LENGTH)!,
    syntax: 'find-my-way',
  };
  const pathOf: RouterSettings['pathOf'] = setting('useSemicolonDelimiter', false)
    ? (target) => pathOfTarget(target).split(';', 1)[0]!
    : pathOfTarget;
  return { dialect, pathOf };
}
