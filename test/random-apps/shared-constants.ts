/** The names and values that the generated apps and the generated requests must agree on. */

export const VERSION = {
  header: 'x-version',
  resolverHeader: 'x-pinned',
  query: 'version',
  mediaTypeParameter: 'v',
  mediaType: 'application/vnd.acme.v{version}+json',
};
export const NEST_VERSION_HEADER = 'x-nest-version';
export const STRATEGY_HEADER = 'x-type';
export const FORMAT_PARAMETER = 'format';
export const PROVIDED_CONDITION_HEADER = 'x-plan';
export const PAST_SUNSET = '2021-01-01';
export const HOST = 'a.test';
export const MEDIA_TYPES = { json: 'application/json', csv: 'text/csv' };
export const FORM = 'application/x-www-form-urlencoded';

/** In bytes. A large body is over the small limit and under the large one. */
export const SIZES = { smallLimit: 300, largeBody: 600, largeLimit: 2048 };

/** Schemas and `verify` functions reject these values, and record all others. */
export const FORBIDDEN = { role: 'root', ext: 'exe' };

/** Metadata keys on the generated classes and methods. Options such as `leaveToNest` read them. */
export const METADATA = { handler: 'handler spec', prefixed: 'prefixed', leftToNest: 'left' };

/** Returns the major version: 1 for `v1`, `01` or `1.0.0`. Minor and patch must be 0 or absent. */
export function majorOf(version: string | undefined): number | undefined {
  const [, major] = /^\D*(\d+)(?:\.0){0,2}$/.exec(version ?? '') ?? [];
  return major === undefined ? undefined : Number(major);
}
