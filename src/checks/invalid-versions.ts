import { VERSION_NEUTRAL } from '@nestjs/common';
import { toList } from '../common/collections.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { isToken } from '../common/text.js';
import {
  objectWith,
  FLAG,
  FUNCTION,
  mustBe,
  isText,
  listOf,
  oneOf,
  parsedBy,
  recordOf,
  TEXT,
  type Validator,
} from '../common/value-validators.js';
import { isDate } from '../conditions/api-version.js';
import { schemeOf } from '../conditions/version-schemes.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import type { RequestMappingOptions } from '../explorer/options.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { ApiVersioning } from '../versions/api-versioning.js';
import type { ApiVersionOptions } from '../versions/api-version-options.js';
import { VendorType } from '../versions/vendor-media-type.js';
import { VERSION_SOURCES } from '../versions/version-sources.js';
import { DEPRECATION } from './invalid-deprecations.js';

const OPTIONS_LABEL = 'RequestMappingModule options';

const isHttpToken = (value: unknown): boolean => isText(value) && isToken(value);
const NAME = mustBe('a name without spaces', isHttpToken);

/**
 * Header names that are not allowed in `apiVersion.responseHeader`, because the version would
 * overwrite a value that the response needs.
 */
const RESERVED_HEADER =
  /^(?:content-(?:type|length|encoding)|transfer-encoding|connection|vary|link|sunset|deprecation|api-(?:supported|deprecated)-versions)$/i;
const RESPONSE_HEADER = mustBe(
  'the name of a header that has no other use, such as "API-Version"',
  (value) => isHttpToken(value) && !RESERVED_HEADER.test(value as string),
);

/** Validates the `apiVersion` option. */
export const API_VERSION: Validator = (value, place) => {
  const given = value as ApiVersionOptions | null;
  const parse = schemeOf(typeof given?.parse === 'function' ? given.parse : undefined);
  const wanted = given?.parse
    ? 'a version that apiVersion.parse accepts'
    : 'a version such as "1.2" or "2022-11-28"';
  const VERSION = mustBe(wanted, (text) => isText(text) && !!parse(text));
  objectWith({
    header: NAME,
    query: TEXT,
    mediaTypeParameter: NAME,
    pathSegment: mustBe(
      'a whole number, 0 or greater',
      (at) => Number.isInteger(at) && (at as number) >= 0,
    ),
    mediaType: parsedBy((text) => new VendorType(text)),
    resolver: FUNCTION,
    vary: mustBe('the name of a header, or a list of header names', (names) =>
      toList(names).every(isHttpToken),
    ),
    parse: FUNCTION,
    required: FLAG,
    default: VERSION,
    supported: listOf(VERSION),
    unlisted: oneOf('reject', 'previous'),
    responseHeader: RESPONSE_HEADER,
    report: FLAG,
    deprecations: recordOf(VERSION, DEPRECATION),
  } satisfies Record<keyof ApiVersionOptions, Validator>)(value, place);
  if (!VERSION_SOURCES.some((source) => given![source] || given![source] === 0)) {
    throw new Error(
      `${place} does not say where to read a request's version. Set one of ${VERSION_SOURCES.slice(0, -1).join(', ')} or ${VERSION_SOURCES.at(-1)}.`,
    );
  }
};

/**
 * The app's API versioning, with the versions of all handlers. It is `undefined` without
 * `apiVersion`.
 */
export function versioningOf(
  methods: readonly HandlerMethod[],
  { apiVersion }: RequestMappingOptions,
): ApiVersioning | undefined {
  return (
    apiVersion &&
    new ApiVersioning(
      apiVersion,
      methods.flatMap(({ infos, kind }) =>
        infos.map((info) => ({ info, isStandard: kind !== 'mapped' })),
      ),
    )
  );
}

/** Checks the versions of the mappings against each other, and against the options. */
export function checkVersions(
  methods: readonly HandlerMethod[],
  options: RequestMappingOptions,
  problems: StartUpProblems,
): void {
  const versioning = versioningOf(methods, options);
  const declared: { declaredBy: string; text: string }[] = [];
  for (const { handler, infos } of methods) {
    const versions = infos.map(({ version }) => version).filter(({ parsed }) => parsed);
    if (versions.length === 0) continue;
    const declaredBy = handlerNameOf(handler);
    declared.push(...versions.map(({ version }) => ({ declaredBy, text: version! })));
    const versionText = `version "${versions[0]!.toString()}"`;
    // `versioning` is also undefined if the apiVersion option is invalid. That error has already
    // been reported, so do not add a second error.
    if (!versioning && !problems.hasErrorAbout('apiVersion')) {
      problems.addError(
        declaredBy,
        `this handler has ${versionText}, but the module does not know where to read a request's version. Set the apiVersion option, such as { header: 'API-Version' }.`,
      );
    }
    const nestVersion =
      readMetadata(NEST_KEYS.version, functionOf(handler)) ??
      readMetadata(NEST_KEYS.version, handler.controller);
    if (nestVersion !== undefined && nestVersion !== VERSION_NEUTRAL) {
      problems.addError(
        declaredBy,
        `this handler has both ${versionText} and Nest's @Version. Keep one of them.`,
      );
    }
  }
  if (!versioning) return;
  const { supported = [], default: defaultVersion, deprecations = {}, parse } = versioning.options;
  declared.push(
    ...[...supported, ...toList(defaultVersion)].map((text) => ({
      declaredBy: OPTIONS_LABEL,
      text,
    })),
  );
  if (!parse) checkDatesNotMixedWithNumbers(declared, versioning, problems);
  const sources = VERSION_SOURCES.filter((source) => versioning.options[source] !== undefined);
  if (versioning.options.unlisted === 'previous' && sources.join() === 'pathSegment') {
    problems.addWarning(
      OPTIONS_LABEL,
      `apiVersion.unlisted is "previous", which has no effect, because the app reads the version only from the path, and a version in the path must be a supported one. Remove apiVersion.unlisted, and list every version to accept in apiVersion.supported.`,
    );
  }
  for (const text of Object.keys(deprecations).filter((each) => !versioning.find(each))) {
    problems.addError(
      OPTIONS_LABEL,
      `apiVersion.deprecations has "${text}", which is none of the supported versions: ${versioning.supportedVersions.join(', ')}. Correct it, or add it to apiVersion.supported.`,
    );
  }
}

function checkDatesNotMixedWithNumbers(
  declared: readonly { declaredBy: string; text: string }[],
  { parse }: ApiVersioning,
  problems: StartUpProblems,
): void {
  const dates = declared.filter(({ text }) => isDate(parse(text)!));
  const numbers = declared.filter(({ text }) => !isDate(parse(text)!));
  const [fewer, [other]] = dates.length <= numbers.length ? [dates, numbers] : [numbers, dates];
  for (const { declaredBy, text } of fewer) {
    problems.addError(
      declaredBy,
      `version "${text}" cannot be compared with "${other!.text}" of ${other!.declaredBy}, because one is a date and the other is a number. Use only dates or only numbers, or define their order with apiVersion.parse.`,
    );
  }
}
