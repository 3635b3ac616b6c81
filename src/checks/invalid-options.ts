import bytes from 'bytes';
import type { StartUpProblems } from '../common/start-up-problems.js';
import {
  objectWith,
  FLAG,
  FUNCTION,
  mustBe,
  isRecord,
  isText,
  isTextOrTexts,
  listOf,
  oneOf,
  parsedBy,
  recordOf,
  TEXT,
  type Validator,
} from '../common/value-validators.js';
import type { RequestMappingOptions } from '../explorer/options.js';
import type { ContentNegotiationOptions } from '../mapping/content-negotiation.js';
import { MediaType } from '../media/media-type.js';
import { type PathMatchingOptions, PathRules } from '../path/path-rules.js';
import { API_VERSION } from './invalid-versions.js';

const MEDIA_TYPE = parsedBy((text) => MediaType.parse(text));
const SIZE = /^\d+(?:\.\d+)? *(?:[kmg]?b)?$/i;

const pathMatching: Validator = (value, place) => {
  const isExtension = (item: unknown): boolean => isText(item) && /^\.?[\w-]+$/.test(item);
  objectWith({
    rules: oneOf('parsed', 'ant'),
    trailingSlash: FLAG,
    suffixes: mustBe(
      'true, false or a list of extensions such as ["json"]',
      (given) => typeof given === 'boolean' || (Array.isArray(given) && given.every(isExtension)),
    ),
    matrixVariables: FLAG,
    caseSensitive: FLAG,
    fallThrough: FLAG,
  })(value, place);
  new PathRules(value as PathMatchingOptions);
};

const contentNegotiation: Validator = (value, place) => {
  objectWith({
    strategy: FUNCTION,
    pathExtension: FLAG,
    parameter: TEXT,
    mediaTypes: recordOf(TEXT, MEDIA_TYPE),
    defaultType: (type, at) => (Array.isArray(type) ? listOf(MEDIA_TYPE) : MEDIA_TYPE)(type, at),
  })(value, place);
  const { parameter, pathExtension, mediaTypes } = value as ContentNegotiationOptions;
  if ((parameter || pathExtension) && !mediaTypes) {
    throw new Error(
      `${place} has no mediaTypes, which "parameter" and "pathExtension" need. Add them, such as mediaTypes: { csv: 'text/csv' }.`,
    );
  }
};

const prefix = mustBe(
  'a string, a list of one or more strings, or a function',
  (value) =>
    typeof value === 'function' ||
    (isTextOrTexts(value) && (isText(value) || (value as string[]).length > 0)),
);

/**
 * Whether the value is `RequestMappingHandlerMapping` or a subclass. `instanceof` would fail if the
 * app loads both the ESM and the CommonJS build of this package.
 */
export function isHandlerMappingClass(value: unknown): boolean {
  return typeof value === 'function' && 'registerMappings' in Object(value.prototype);
}

const OPTIONS = objectWith({
  pathPrefixes: listOf(objectWith({ prefix, when: FUNCTION }, ['prefix', 'when'])),
  placeholders: mustBe(
    'an object or a function',
    (value) => isRecord(value) || typeof value === 'function',
  ),
  handlerMapping: mustBe('a subclass of RequestMappingHandlerMapping', isHandlerMappingClass),
  transformMapping: FUNCTION,
  leaveToNest: FUNCTION,
  pathMatching,
  contentNegotiation,
  apiVersion: API_VERSION,
  afterSunset: oneOf('serve', 'gone'),
  readers: recordOf(MEDIA_TYPE, FUNCTION),
  writers: recordOf(MEDIA_TYPE, FUNCTION),
  bodyLimit: mustBe(
    'a number of bytes or a size such as "5mb"',
    (value) =>
      (isText(value) ? SIZE.test(value) : typeof value === 'number') &&
      bytes.parse(value as string)! > 0,
  ),
  ambiguity: oneOf('warn', 'error', 'off'),
  debug: FLAG,
} satisfies Record<keyof RequestMappingOptions, Validator>);

/**
 * Reports the invalid options and returns the valid options, so that start-up can go on to find
 * more errors.
 */
export function checkOptions(given: unknown, problems: StartUpProblems): RequestMappingOptions {
  const validate = (options: unknown): boolean =>
    problems.attempt('RequestMappingModule options', () => (OPTIONS(options, ''), true)) ?? false;
  if (!isRecord(given)) {
    validate(given ?? {});
    return {};
  }
  return Object.fromEntries(
    Object.entries(given).filter(([key, value]) => validate({ [key]: value })),
  );
}
