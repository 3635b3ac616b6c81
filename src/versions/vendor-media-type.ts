import { cached } from '../common/bounded-cache.js';
import { MappingSyntaxError } from '../common/errors.js';
import type { VersionScheme } from '../conditions/api-version.js';
import { DEFAULT_SCHEME } from '../conditions/version-schemes.js';
import { parseAccept } from '../media/accept.js';
import { MediaType } from '../media/media-type.js';

const PLACEHOLDER = '{version}';
const MAX_VERSION_PIECES = 8;
/** A number that starts a word, as in `2`, `v2` and `order.v2`, but not in `video2`. */
const SEPARATE_NUMBER = /(?:^|[._-])(?:v|ver|version)?\d/;

/**
 * Lookups in the app's declared versions and media types. They help to decide which part of a
 * vendor type is the version.
 */
export interface AppVocabulary {
  /**
   * Whether a word after a dot belongs to the version. True for `acacia` in `v2024-09-30.acacia`,
   * false for the format `raw` in `v3.raw`.
   */
  isPartOfVersion(word: string): boolean;
  /** Whether a handler produces or consumes exactly this type. */
  isDeclaredType(type: MediaType): boolean;
}

/** A media type with a version in its name, such as `application/vnd.acme.v{version}+json`. */
export class VendorType {
  /**
   * The general type behind the vendor type: `application/xml` for `+xml`. Without a suffix,
   * `application/json`.
   */
  readonly baseType: MediaType;
  private readonly textBeforeVersion: string;
  private readonly textAfterVersion: string;

  constructor(
    template: string,
    private readonly parse: VersionScheme = DEFAULT_SCHEME,
    private readonly vocabulary?: AppVocabulary,
  ) {
    const pieces = template.toLowerCase().split(PLACEHOLDER);
    const example = MediaType.tryParse(pieces.join('1'));
    if (
      pieces.length !== 2 ||
      !pieces[0]!.includes('/') ||
      !example?.isConcrete ||
      template.includes(';')
    ) {
      throw new MappingSyntaxError(
        `"${template}" is not a vendor type. Write it with one ${PLACEHOLDER}, as in "application/vnd.acme.v${PLACEHOLDER}+json".`,
      );
    }
    [this.textBeforeVersion, this.textAfterVersion] = pieces as [string, string];
    this.baseType = MediaType.parse(
      `application/${/\+([^+]+)$/.exec(this.textAfterVersion)?.[1] ?? 'json'}`,
    );
  }

  /**
   * Extracts the version from a type. A format after the version is dropped:
   * `application/vnd.acme.v3.raw+json` gives `3`.
   */
  versionIn(type: MediaType): string | undefined {
    const text = this.textAtPlaceholder(type);
    if (text === undefined) return undefined;
    const version = this.withoutFormatSuffix(text);
    const isWellFormed =
      !!this.parse(version) && (this.parse !== DEFAULT_SCHEME || SEPARATE_NUMBER.test(version));
    // Ignore a malformed version in a type that a handler declares. For example,
    // `application/vnd.acme.voucher+json` fits `vnd.acme.v{version}+json`, but "oucher" is no
    // version.
    return !isWellFormed && this.vocabulary?.isDeclaredType(type) ? undefined : version;
  }

  private withoutFormatSuffix(text: string): string {
    if (this.parse !== DEFAULT_SCHEME && this.parse(text)) return text;
    const pieces = text.split('.', MAX_VERSION_PIECES);
    const prefixes = pieces.map((_, at) => pieces.slice(0, at + 1).join('.'));
    const isFollowedByFormat = (start: string): boolean => {
      const word = /^\.([a-z][^.]*)/.exec(text.slice(start.length))?.[1];
      return word !== undefined && !this.vocabulary?.isPartOfVersion(word);
    };
    return prefixes.find((start) => isFollowedByFormat(start) && this.parse(start)) ?? text;
  }

  /**
   * The text at the position of `{version}`, or `undefined` if the type does not fit the template.
   */
  private textAtPlaceholder({ essence }: MediaType): string | undefined {
    const { textBeforeVersion: start, textAfterVersion: end } = this;
    const fits =
      essence.length > start.length + end.length &&
      essence.startsWith(start) &&
      essence.endsWith(end);
    return fits ? essence.slice(start.length, essence.length - end.length) : undefined;
  }

  forVersion(version: string): string {
    return this.textBeforeVersion + version + this.textAfterVersion;
  }

  /**
   * Returns `baseType` with the parameters of `type`, or `undefined` if `type` is not this vendor
   * type.
   */
  baseTypeOf(type: MediaType | null): MediaType | undefined {
    const text = type ? this.textAtPlaceholder(type) : undefined;
    return type && text !== undefined && text === this.versionIn(type)
      ? this.baseType.withParameters(type.parameters)
      : undefined;
  }

  /**
   * Adds the base type after each vendor type in an Accept header, so that
   * `application/vnd.acme.v2+json` also accepts a handler of `application/json`.
   */
  addBaseTypes(accept: string): string {
    return this.acceptWithBaseTypes(accept)?.text ?? accept;
  }

  private readonly acceptWithBaseTypes = cached((accept) => {
    const { ranges } = parseAccept(accept);
    if (!ranges.some(({ type }) => this.baseTypeOf(type))) return null;
    const entries = ranges.flatMap(({ type, quality }) => {
      const baseType = quality > 0 ? this.baseTypeOf(type) : undefined;
      return [type, ...(baseType ? [baseType] : [])].map(
        (each) => `${each.toString()};q=${quality.toFixed(3)}`,
      );
    });
    return { text: entries.join() };
  });
}
