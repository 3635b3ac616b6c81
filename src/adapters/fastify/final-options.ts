import { type OneOrMany, toList } from '../../common/collections.js';

/**
 * Route hooks that run before the handler. If a request has missed them, the module can still run
 * them just before the handler.
 */
export const REQUEST_HOOKS = ['onRequest', 'preValidation', 'preHandler'];
/**
 * Route hooks that run after the handler. The module can replace them with another route's hooks.
 */
export const RESPONSE_HOOKS = ['preSerialization', 'onSend', 'onResponse', 'onError'];
/** All route hooks that are not in `REQUEST_HOOKS`. */
export const OTHER_HOOKS = ['preParsing', ...RESPONSE_HOOKS, 'onTimeout', 'onRequestAbort'];
/** Options that differ between routes without changing how a request is treated. */
const IDENTITY_OPTIONS = [
  'method',
  'url',
  'path',
  'routePath',
  'prefix',
  'handler',
  'constraints',
  'exposeHeadRoute',
];

/** The options of a route after the plugins' `onRoute` hooks have changed them. */
export type FinalOptions = Record<string, unknown>;

/** The hook functions that the options have under these names, such as `onRequest`. */
export function hooksIn(options: FinalOptions, names: readonly string[]): Function[] {
  return names.flatMap((name) => toList(options[name] as OneOrMany<Function> | undefined));
}

/**
 * Whether the list has the hook, or a function with the same source text. Many plugins create a new
 * function for each route.
 */
export function hasEquivalentHook(hooks: readonly Function[], hook: Function): boolean {
  return hooks.some((each) => each === hook || String(each) === String(hook));
}

/**
 * The options that change how a request is treated, such as `schema` and `config`, without the
 * hooks.
 */
export function settingEntriesOf(options: FinalOptions): [name: string, value: unknown][] {
  const ignored = [...IDENTITY_OPTIONS, ...REQUEST_HOOKS, ...OTHER_HOOKS];
  return Object.entries(options).filter(
    ([name, value]) => !ignored.includes(name) && value !== undefined,
  );
}

/**
 * The route's settings in a form that can be compared: a function is replaced by its source text.
 */
export function comparableSettingsOf(options: FinalOptions): object {
  const comparable = (value: unknown): unknown =>
    typeof value === 'function' ? String(value) : value;
  return Object.fromEntries(
    settingEntriesOf(options).map(([name, value]) => [name, comparable(value)]),
  );
}
