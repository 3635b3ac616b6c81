import { parse } from 'content-type';
import { MappingSyntaxError } from '../common/errors.js';
import { isToken } from '../common/text.js';

const HEADER_TEXT = /^[\t\x20-\x7e]*$/;

/** A media type or range, such as `text/csv;header=present` or `application/*+json`. */
export class MediaType {
  /** @internal */
  static readonly ALL: MediaType = MediaType.parse('*/*');

  /** `type/subtype`, in lower case and without parameters. */
  readonly essence: string;
  /** @internal 0 for a concrete type, 1 for a wildcard subtype, 2 for any type. */
  readonly breadth: number;
  /** @internal */
  readonly parameterNames: readonly string[];

  private constructor(
    readonly type: string,
    readonly subtype: string,
    /** By lower-case name, with quotes removed. */
    readonly parameters: Readonly<Record<string, string>>,
    essence: string,
  ) {
    this.essence = essence;
    this.breadth = type === '*' ? 2 : Number(subtype === '*' || subtype.startsWith('*+'));
    this.parameterNames = Object.keys(parameters);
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

  /** @internal Validates what `content-type` has split. */
  static of(name: string, parameters: Record<string, string>): MediaType | null {
    const essence = name === '*' ? '*/*' : name;
    const slash = essence.indexOf('/');
    if (slash < 0) return null;
    const type = essence.slice(0, slash);
    const subtype = essence.slice(slash + 1);
    if (!isToken(type) || !isToken(subtype) || (type === '*' && subtype !== '*')) return null;
    const mediaType = new MediaType(type, subtype, parameters, essence);
    return mediaType.parameterNames.every(isToken) ? mediaType : null;
  }

  /** Whether it holds no wildcard. */
  get isConcrete(): boolean {
    return this.breadth === 0;
  }

  /** @internal */
  get isJson(): boolean {
    return this.subtype === 'json' || this.subtype.endsWith('+json');
  }

  /** Whether `other` is one of the types that this one stands for. Parameters play no part. */
  includes(other: MediaType): boolean {
    if (this.breadth === 0) return this.essence === other.essence;
    if (this.breadth === 2) return true;
    return this.type === other.type && other.subtype.endsWith(this.subtype.slice(1));
  }

  /** Whether either includes the other. `a/*+json` is also compatible with `a/json`. */
  isCompatibleWith(other: MediaType): boolean {
    if (this.includes(other) || other.includes(this)) return true;
    if (this.breadth === other.breadth || this.type !== other.type) return false;
    return this.subtype === `*+${other.subtype}` || other.subtype === `*+${this.subtype}`;
  }

  /** @internal Whether no parameter of this type has another value in `other`. */
  agreesWith(other: MediaType): boolean {
    return this.parameterNames.every(
      (name) => other.parameters[name] === undefined || this.shares(name, other),
    );
  }

  /** @internal How many of this type's parameters `other` has too, with the same value. */
  countConfirmedBy(other: MediaType): number {
    return this.parameterNames.reduce((sum, name) => sum + Number(this.shares(name, other)), 0);
  }

  /** @internal */
  withParameters(parameters: Readonly<Record<string, string>>): MediaType {
    const copy = Object.assign(Object.create(null) as Record<string, string>, parameters);
    return new MediaType(this.type, this.subtype, copy, this.essence);
  }

  toString(): string {
    const parameters = this.parameterNames.map((name) => {
      const value = this.parameters[name]!;
      return `;${name}=${isToken(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`}`;
    });
    return this.essence + parameters.join('');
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
