import Negotiator from 'negotiator';
import { type OneOrMany, toList } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { compareText, formatValue } from '../common/text.js';
import type { MappingRequest } from './mapping-request.js';
import type { ConditionRefusal, RequestCondition } from './request-condition.js';

const LANGUAGE_TAG = /^[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*$/;
const WILDCARD_ENTRY = /^\s*\*/;

/**
 * Holds when Accept-Language accepts one of its languages.
 * It uses nothing but the public `RequestCondition` interface, and serves as its example.
 */
export class LanguageCondition implements RequestCondition<LanguageCondition> {
  readonly vary: readonly string[] = ['Accept-Language'];
  /** On a matching condition, only the one that the client likes best. */
  readonly languages: readonly string[];
  private isNamedByClient = true;

  constructor(languages: OneOrMany<string>) {
    this.languages = toList(languages);
    const isTag = (tag: string): boolean => typeof tag === 'string' && LANGUAGE_TAG.test(tag);
    if (this.languages.length === 0 || !this.languages.every(isTag)) {
      throw new MappingSyntaxError(
        `languages ${formatValue(languages)} is not a list of language tags. Give one or more, such as "de" or "pt-BR".`,
      );
    }
  }

  get refusal(): ConditionRefusal {
    return { status: 406, message: `Available languages: ${this.languages.join(', ')}.` };
  }

  get responseHeaders(): Readonly<Record<string, string>> {
    return { 'Content-Language': this.languages.join(', ') };
  }

  /** A client that takes any language is better served by the handler for all languages. */
  get isLastResort(): boolean {
    return !this.isNamedByClient;
  }

  combine(other: LanguageCondition): LanguageCondition {
    return other;
  }

  getMatchingCondition(request: MappingRequest): LanguageCondition | null {
    const header = headerOf(request);
    const best = preferred(header, this.languages);
    if (best === undefined) return null;
    const named = header.split(',').filter((entry) => !WILDCARD_ENTRY.test(entry));
    const matching = new LanguageCondition(best);
    matching.isNamedByClient = preferred(named.join(), [best]) !== undefined;
    return matching;
  }

  /** The client's preference decides, and where it has none, the alphabet. */
  compareTo(other: LanguageCondition, request: MappingRequest): number {
    const [mine, theirs] = [this.languages[0]!, other.languages[0]!];
    if (mine.toLowerCase() === theirs.toLowerCase()) return 0;
    return preferred(headerOf(request), [mine, theirs].sort(compareText)) === mine ? -1 : 1;
  }

  toString(): string {
    return `language ${[...this.languages].sort(compareText).join(' | ')}`;
  }
}

function headerOf(request: MappingRequest): string {
  return request.header('accept-language')?.trim() || '*';
}

function preferred(header: string, languages: readonly string[]): string | undefined {
  return new Negotiator({ headers: { 'accept-language': header } }).language([...languages]);
}
