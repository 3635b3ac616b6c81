import type { RequestMappingOptions } from '../../explorer/options.js';
import { extensionOf } from '../../mapping/content-negotiation.js';
import type { Mapping } from '../../mapping/mapping.js';
import type { Match } from '../../mapping/match-result.js';

/** Shown in place as usual, and harmless if the browser saves it. */
export const SAFE_DISPOSITION = 'inline;filename=f.txt';

const SAFE_EXTENSIONS =
  'txt text csv json xml yml yaml properties atom rss png jpg jpeg jpe gif bmp wbmp webp'.split(
    ' ',
  );

/**
 * With suffixes or matrix variables, a link can end in a name such as `setup.bat`, under which a
 * browser would save a response that repeats the link's own text: a reflected file download.
 *
 * @returns a test for requests that could be one, or `undefined` if neither option is on.
 */
export function reflectedDownloadTest({
  pathMatching,
  contentNegotiation,
}: RequestMappingOptions): ((match: Match<Mapping>) => boolean) | undefined {
  if (!pathMatching?.suffixes && !pathMatching?.matrixVariables) return undefined;
  const known = Object.keys(contentNegotiation?.mediaTypes ?? {}).map((key) => key.toLowerCase());
  const safe = new Set([...SAFE_EXTENSIONS, ...known]);

  return ({ mapping, variant, request, conditions }) => {
    if (mapping.isStandard) return false;
    const isUnsafe = (extension: string | undefined): boolean => {
      if (!extension || safe.has(extension)) return false;
      if (extension === 'html') return conditions.produces.negotiatedType?.subtype !== 'html';
      return !variant.declared.text.toLowerCase().endsWith(`.${extension}`);
    };
    // Browsers differ on whether the text after a ";" belongs to the name.
    const { path } = request;
    return isUnsafe(extensionOf(path)) || isUnsafe(extensionOf(path.replaceAll(';', '_')));
  };
}
