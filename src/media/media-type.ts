import { parse } from 'content-type';
import { MappingSyntaxError } from '../common/errors.js';
import { isToken } from '../common/text.js';

const TYPE_AND_SUBTYPE = /^[!#$%&'*+.^_`|~0-9a-z-]+\/[!#$%&'*+.^_`|~0-9a-z-]+$/;
const NO_PARAMETERS: Readonly<Record<string, string>> = Object.freeze(Object.create(null) as {});
const NO_NAMES: readonly string[] = [];
const HEADER_TEXT = /^[\t\x20-\x7e]*$/;

/** A media type or range, such as `text/csv;header=present` or `application/*+json`. */
export class MediaType {
  /** @internal */
  static readonly ALL: MediaType = MediaType.parse('*/*');

  readonly type: string;
  readonly subtype: string;
  /** @internal 0 for a concrete type, 1 for a wildcard subtype, 2 for any type. */
  readonly breadth: number;
  #text: string | undefined;

  private constructor(
    /** `type/subtype`, in lower case and without parameters. */
    readonly essence: string,
    /** By lower-case name, with quotes removed. */
    readonly parameters: Readonly<Record<string, string>>,
    /** @internal */
    readonly parameterNames: readonly string[],
  ) {
    const slash = essence.indexOf('/');
    const type = (this.type = essence.slice(0, slash));
    const subtype = (this.subtype = essence.slice(slash + 1));
    this.breadth = type === '*' ? 2 : Number(subtype === '*' || subtype.startsWith('*+'));
  }

  /** Reads a declared type, or throws an error that says how to write one. */
  static parse(text: string): MediaType {
    const type = HEADER_TEXT.test(text) ? MediaType.tryParse(text) : null;
    if (type) return type;
    throw new MappingSyntaxError(
      `"${text}" is not a media type. Write it as type/subtype, such as "text/csv".`,
    );
  }

  /** @internal */
  static tryParse(text: string): MediaType | null {
    const { type, parameters } = parse(text);
    return MediaType.of(type, parameters);
  }

  /** @internal For a well-formed `type/subtype` in lower case. */
  static ofEssence(essence: string): MediaType {
    return new MediaType(essence, NO_PARAMETERS, NO_NAMES);
  }

  /** @internal Validates what `content-type` has split, leaving out the parameter `ignored`. */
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

  /** Whether it holds no wildcard. */
  get isConcrete(): boolean {
    return this.breadth === 0;
  }

  /** @internal */
  get isJson(): boolean {
    return this.subtype === 'json' || this.subtype.endsWith('+json');
  }

  /** @internal */
  get isXml(): boolean {
    return this.subtype === 'xml' || this.subtype.endsWith('+xml');
  }

  /** Whether `other` is one of the types that this one stands for. Parameters play no part. */
  includes(other: MediaType): boolean {
    if (this.breadth === 0) return this.essence === other.essence;
    if (this.breadth === 2) return true;
    return this.type === other.type && other.subtype.endsWith(this.subtype.slice(1));
  }

  /** Whether either includes the other. `a/*+json` is also compatible with `a/json`. */
  isCompatibleWith(other: MediaType): boolean {
    if (this.breadth + other.breadth === 0) return this.essence === other.essence;
    if (this.includes(other) || other.includes(this)) return true;
    if (this.breadth === other.breadth || this.type !== other.type) return false;
    return this.subtype === `*+${other.subtype}` || other.subtype === `*+${this.subtype}`;
  }

  /** @internal Whether no parameter of this type has another value in `other`. */
  agreesWith(other: MediaType): boolean {
    for (const name of this.parameterNames) {
      if (other.parameters[name] !== undefined && !this.shares(name, other)) return false;
    }
    return true;
  }

  /** @internal How many of this type's parameters `other` has too, with the same value. */
  countConfirmedBy(other: MediaType): number {
    return this.parameterNames.reduce((sum, name) => sum + Number(this.shares(name, other)), 0);
  }

  /** @internal */
  withParameters(parameters: Readonly<Record<string, string>>): MediaType {
    return MediaType.of(this.essence, parameters)!;
  }

  toString(): string {
    return (this.#text ??= this.parameterNames.reduce((text, name) => {
      const value = this.parameters[name]!;
      return `${text};${name}=${isToken(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`}`;
    }, this.essence));
  }

  /** @internal Equal for types that differ only in case and in the order of their parameters. */
  get key(): string {
    const parameters = this.parameterNames.map((name) => `;${name}=${this.parameters[name]}`);
    return (this.essence + parameters.sort().join('')).toLowerCase();
  }

  private shares(name: string, other: MediaType): boolean {
    return this.parameters[name]!.toLowerCase() === other.parameters[name]?.toLowerCase();
  }
}

/** Negative when `a` is more specific. A partial order: `text/csv` and `text/html` are level. */
export function compareSpecificity(a: MediaType, b: MediaType): number {
  if (a.breadth !== b.breadth) return a.breadth - b.breadth;
  return a.essence === b.essence ? b.parameterNames.length - a.parameterNames.length : 0;
}
