import type { RequestMappingOptions } from '../../explorer/options.js';
import { extensionOf } from '../../mapping/content-negotiation.js';
import type { Mapping } from '../../mapping/mapping.js';
import type { Match } from '../../mapping/match-result.js';
import type { NativeResponse } from './response-headers.js';

/**
 * With this Content-Disposition, a browser shows the response as usual, and saves it as a text
 * file.
 */
export const SAFE_DISPOSITION = 'inline;filename=f.txt';

const SAFE_EXTENSIONS =
  'txt text csv json xml yml yaml properties atom rss png jpg jpeg jpe gif bmp wbmp webp'.split(
    ' ',
  );

/**
 * Protects against reflected file download attacks. With the `pathMatching` options `suffixes` or
 * `matrixVariables`, a link such as `/search;setup.bat?q=…` reaches the `/search` handler. A
 * browser could then save the response, which repeats the attacker's query, as a `.bat` script.
 *
 * @returns A function that says whether a request needs `SAFE_DISPOSITION`, or `undefined` if
 * neither option is on.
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
    // Check the extension both with and without the text after a ";", because only some browsers
    // count that text as part of the file name.
    const { path } = request;
    return isUnsafe(extensionOf(path)) || isUnsafe(extensionOf(path.replaceAll(';', '_')));
  };
}

/** Removes `SAFE_DISPOSITION`, so that a `StreamableFile` can be sent under its own file name. */
export function removeSafeDisposition(response: NativeResponse): void {
  if (response.getHeader('content-disposition') === SAFE_DISPOSITION) {
    response.removeHeader('content-disposition');
  }
}
