import { cached } from '../common/bounded-cache.js';
import { MappingSyntaxError } from '../common/errors.js';
import type { VersionScheme } from '../conditions/api-version.js';
import { DEFAULT_SCHEME } from '../conditions/version-schemes.js';
import { parseAccept } from '../media/accept.js';
import { MediaType } from '../media/media-type.js';

const PLACEHOLDER = '{version}';
const MAX_VERSION_PIECES = 8;

/** A media type with a version in its name, such as `application/vnd.acme.v{version}+json`. */
export class VendorType {
  /** What it is a variety of: `application/json` for `+json`, and for no suffix at all. */
  readonly baseType: MediaType;
  private readonly start: string;
  private readonly end: string;

  constructor(
    template: string,
    private readonly parse: VersionScheme = DEFAULT_SCHEME,
    /** Tells the release name in `v2024-09-30.acacia+json` from the format in `v2024-09-30.raw+json`. */
    private readonly isPartOfVersion: (word: string) => boolean = () => false,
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
    [this.start, this.end] = pieces as [string, string];
    this.baseType = MediaType.parse(`application/${/\+([^+]+)$/.exec(this.end)?.[1] ?? 'json'}`);
  }

  /** The type may name a format after the version: `application/vnd.acme.v3.raw+json` is in version 3. */
  versionIn(type: MediaType): string | undefined {
    const text = this.placeholderIn(type);
    if (text === undefined || (this.parse !== DEFAULT_SCHEME && this.parse(text))) return text;
    const pieces = text.split('.', MAX_VERSION_PIECES);
    const starts = pieces.map((_, at) => pieces.slice(0, at + 1).join('.'));
    const isFormat = (start: string): boolean => {
      const word = /^\.([a-z][^.]*)/.exec(text.slice(start.length))?.[1];
      return word !== undefined && !this.isPartOfVersion(word);
    };
    return starts.find((start) => isFormat(start) && this.parse(start)) ?? text;
  }

  private placeholderIn({ essence }: MediaType): string | undefined {
    const { start, end } = this;
    const fits =
      essence.length > start.length + end.length &&
      essence.startsWith(start) &&
      essence.endsWith(end);
    return fits ? essence.slice(start.length, essence.length - end.length) : undefined;
  }

  forVersion(version: string): string {
    return this.start + version + this.end;
  }

  /** The plain type that `type` stands for, if it is one of these. */
  baseTypeOf(type: MediaType | null): MediaType | undefined {
    const text = type ? this.placeholderIn(type) : undefined;
    return type && text !== undefined && text === this.versionIn(type)
      ? this.baseType.withParameters(type.parameters)
      : undefined;
  }

  /** An Accept header in which each of these types is followed by its plain one. */
  addBaseTypes(accept: string): string {
    return this.widened(accept)?.text ?? accept;
  }

  private readonly widened = cached((accept) => {
    const { ranges } = parseAccept(accept);
    if (!ranges.some(({ type }) => this.baseTypeOf(type))) return null;
    const entries = ranges.flatMap(({ type, quality }) => {
      const plain = quality > 0 ? this.baseTypeOf(type) : undefined;
      return [type, ...(plain ? [plain] : [])].map(
        (each) => `${each.toString()};q=${quality.toFixed(3)}`,
      );
    });
    return { text: entries.join() };
  });
}
