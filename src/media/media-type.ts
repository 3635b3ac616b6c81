import { parse } from 'content-type';
import { MappingSyntaxError } from '../common/errors.js';
import { isToken } from '../common/text.js';
import { isSameCharset } from './charset-labels.js';

const TYPE_AND_SUBTYPE = /^[!#$%&'*+.^_`|~0-9a-z-]+\/[!#$%&'*+.^_`|~0-9a-z-]+$/;
const NO_PARAMETERS: Readonly<Record<string, string>> = Object.freeze(Object.create(null) as {});
const NO_NAMES: readonly string[] = [];
const PRINTABLE_ASCII = /^[\t\x20-\x7e]*$/;
/**
 * The score for two labels of the same charset, such as `ascii` and `latin1`. It is below the 1 for
 * equal labels, so `charset=ascii` prefers an `ascii` handler to a `latin1` handler.
 */
const CHARSET_ALIAS_SCORE = 0.5;

/**
 * A media type or range, such as `text/csv;header=present` or `application/*+json`.
 *
 * @example
 * ```ts
 * const type = MediaType.parse('text/csv; header=present');
 * type.essence; // 'text/csv'
 * type.parameters.header; // 'present'
 * MediaType.parse('text/*').includes(type); // true
 * ```
 */
export class MediaType {
  /** @internal The range that includes every type. */
  static readonly ALL: MediaType = MediaType.parse('*/*');

  /** The part before the slash, in lower case: `text` in `text/csv`. */
  readonly type: string;
  /** The part after the slash, in lower case: `csv` in `text/csv`. */
  readonly subtype: string;
  /** @internal 0 for a concrete type, 1 for a wildcard subtype, 2 for any type. */
  readonly breadth: number;
  /** The result of `toString()`, stored by the first call. */
  #cachedHeaderValue: string | undefined;

  private constructor(
    /** `type/subtype`, in lower case and without parameters. */
    readonly essence: string,
    /** The parameters by lower-case name, with quotes removed from their values. */
    readonly parameters: Readonly<Record<string, string>>,
    /** @internal The keys of `parameters`, in the order in which they were written. */
    readonly parameterNames: readonly string[],
  ) {
    const slash = essence.indexOf('/');
    const type = (this.type = essence.slice(0, slash));
    const subtype = (this.subtype = essence.slice(slash + 1));
    this.breadth = type === '*' ? 2 : Number(subtype === '*' || subtype.startsWith('*+'));
  }

  /**
   * Parses a media type or range. Throws for malformed text, with a message that shows the right
   * form.
   */
  static parse(text: string): MediaType {
    const type = PRINTABLE_ASCII.test(text) ? MediaType.tryParse(text) : null;
    if (type) return type;
    throw new MappingSyntaxError(
      `"${text}" is not a media type. Write it as type/subtype, such as "text/csv".`,
    );
  }

  /** @internal Parses a type from a header. Returns `null` for malformed text. */
  static tryParse(text: string): MediaType | null {
    const { type, parameters } = parse(text);
    return MediaType.of(type, parameters);
  }

  /**
   * @internal Skips validation, so `essence` must be a well-formed `type/subtype` in lower case.
   */
  static ofEssence(essence: string): MediaType {
    return new MediaType(essence, NO_PARAMETERS, NO_NAMES);
  }

  /**
   * @internal Builds a type from its parts, without the parameter `ignored`. Returns `null` if a
   * part is malformed.
   */
  static of(name: string, given: Record<string, string>, ignored?: string): MediaType | null {
    const essence = name === '*' ? '*/*' : name;
    if (!TYPE_AND_SUBTYPE.test(essence) || (essence.startsWith('*/') && essence !== '*/*'))
      return null;
    const names = Object.keys(given).filter((each) => each !== ignored);
    if (names.length === 0) return MediaType.ofEssence(essence);
    if (!names.every(isToken)) return null;
    const parameters = Object.create(null) as Record<string, string>;
    for (const each of names) parameters[each] = given[each]!;
    return new MediaType(essence, parameters, names);
  }

  /** Whether this is a single type such as `text/csv`, rather than a range such as `text/*`. */
  get isConcrete(): boolean {
    return this.breadth === 0;
  }

  /** @internal Whether the subtype is `json` or ends in `+json`. */
  get isJson(): boolean {
    return this.subtype === 'json' || this.subtype.endsWith('+json');
  }

  /** @internal Whether the subtype is `xml` or ends in `+xml`. */
  get isXml(): boolean {
    return this.subtype === 'xml' || this.subtype.endsWith('+xml');
  }

  /**
   * Whether this type or range covers `other`, as `text/*` covers `text/csv`. Parameters are
   * ignored.
   */
  includes(other: MediaType): boolean {
    if (this.breadth === 0) return this.essence === other.essence;
    if (this.breadth === 2) return true;
    return this.type === other.type && other.subtype.endsWith(this.subtype.slice(1));
  }

  /** Whether either type includes the other. `a/*+json` is also compatible with `a/json`. */
  isCompatibleWith(other: MediaType): boolean {
    if (this.breadth + other.breadth === 0) return this.essence === other.essence;
    if (this.includes(other) || other.includes(this)) return true;
    if (this.breadth === other.breadth || this.type !== other.type) return false;
    return this.subtype === `*+${other.subtype}` || other.subtype === `*+${this.subtype}`;
  }

  /** @internal Whether each parameter that both types have has the same value in both. */
  agreesWith(other: MediaType): boolean {
    for (const name of this.parameterNames) {
      if (other.parameters[name] !== undefined && this.scoreOfParameter(name, other) === 0)
        return false;
    }
    return true;
  }

  /** @internal Whether this type has every parameter of `other`, with the same value. */
  hasParametersOf(other: MediaType): boolean {
    return other.parameterNames.every((name) => other.scoreOfParameter(name, this) > 0);
  }

  /**
   * @internal For ranking: a point for each parameter of this type that has the same value in
   * `other`.
   */
  parameterScore(other: MediaType): number {
    return this.parameterNames.reduce((sum, name) => sum + this.scoreOfParameter(name, other), 0);
  }

  /** @internal A copy of this type whose parameters are replaced. */
  withParameters(parameters: Readonly<Record<string, string>>): MediaType {
    return MediaType.of(this.essence, parameters)!;
  }

  /** The type as a header value, such as `text/csv;header=present`. */
  toString(): string {
    return (this.#cachedHeaderValue ??= this.parameterNames.reduce((text, name) => {
      const value = this.parameters[name]!;
      return `${text};${name}=${isToken(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`}`;
    }, this.essence));
  }

  /**
   * @internal A text that is equal for types that differ only in case and in the order of their
   * parameters.
   */
  get key(): string {
    const parameters = this.parameterNames.map((name) => `;${name}=${this.parameters[name]}`);
    return (this.essence + parameters.sort().join('')).toLowerCase();
  }

  /**
   * Scores one parameter: 1 if `other` has the same value, less for a charset alias, and otherwise
   * 0.
   */
  private scoreOfParameter(name: string, other: MediaType): number {
    const [mine, theirs] = [this.parameters[name]!, other.parameters[name]];
    if (theirs === undefined) return 0;
    if (mine.toLowerCase() === theirs.toLowerCase()) return 1;
    return name === 'charset' && isSameCharset(mine, theirs) ? CHARSET_ALIAS_SCORE : 0;
  }
}

/**
 * Negative when `a` is more specific. The order is partial: `text/csv` and `text/html` have equal
 * rank.
 */
export function compareSpecificity(a: MediaType, b: MediaType): number {
  if (a.breadth !== b.breadth) return a.breadth - b.breadth;
  return a.essence === b.essence ? b.parameterNames.length - a.parameterNames.length : 0;
}
