import { type OneOrMany, toList } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { compareText, formatValue } from '../common/text.js';
import {
  comparePreferences,
  isByWildcard,
  type LanguagePreference,
  preferenceFor,
} from '../media/accept-language.js';
import type { MappingRequest } from './mapping-request.js';
import type { ConditionRefusal, RequestCondition } from './request-condition.js';

const LANGUAGE_TAG = /^[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*$/;

/**
 * The condition behind `@MatchLanguage()`. It matches when Accept-Language accepts one of its
 * languages.
 *
 * @example
 * ```ts
 * // `Accept-Language: de-CH` matches, and the response gets `Content-Language: de`.
 * new LanguageCondition(['de', 'fr']);
 * ```
 */
export class LanguageCondition implements RequestCondition<LanguageCondition> {
  /** The request header that this condition reads, for the response's `Vary`. */
  readonly vary: readonly string[] = ['Accept-Language'];
  /** The language tags. The result of `getMatchingCondition` has only the client's favourite. */
  readonly languages: readonly string[];
  private matchedByWildcard = false;

  /**
   * Creates the condition from tags such as `de` or `pt-BR`. Throws for an empty list or a
   * malformed tag.
   */
  constructor(languages: OneOrMany<string>) {
    this.languages = toList(languages);
    const isTag = (tag: string): boolean => typeof tag === 'string' && LANGUAGE_TAG.test(tag);
    if (this.languages.length === 0 || !this.languages.every(isTag)) {
      throw new MappingSyntaxError(
        `languages ${formatValue(languages)} is not a list of language tags. Give one or more, such as "de" or "pt-BR".`,
      );
    }
  }

  /** The response when no handler has an acceptable language: 406, with the available languages. */
  get refusal(): ConditionRefusal {
    return { status: 406, message: `Available languages: ${this.languages.join(', ')}.` };
  }

  /** The `Content-Language` header for the response. */
  get responseHeaders(): Readonly<Record<string, string>> {
    return { 'Content-Language': this.languages.join(', ') };
  }

  /**
   * True if the language matched only because Accept-Language is `*` or missing. A handler without
   * `@MatchLanguage()` then wins over this handler.
   */
  get isLastResort(): boolean {
    return this.matchedByWildcard;
  }

  /**
   * Combines a controller's condition with a handler's (`other`). The handler's languages replace
   * the controller's.
   */
  combine(other: LanguageCondition): LanguageCondition {
    return other;
  }

  /**
   * Returns a condition with the language that the client likes best, or `null` if it accepts none.
   */
  getMatchingCondition(request: MappingRequest): LanguageCondition | null {
    const best = bestLanguage(this.languages, request);
    if (!best) return null;
    const matching = new LanguageCondition(best.language);
    matching.matchedByWildcard = isByWildcard(best.preference);
    return matching;
  }

  /**
   * Negative if the client prefers this language. With no preference, alphabetical order decides.
   */
  compareTo(other: LanguageCondition, request: MappingRequest): number {
    const [mine, theirs] = [this.languages[0]!, other.languages[0]!];
    if (mine.toLowerCase() === theirs.toLowerCase()) return 0;
    return bestLanguage([mine, theirs].sort(compareText), request)?.language === mine ? -1 : 1;
  }

  /** The condition as route listings show it: `language de | fr`. */
  toString(): string {
    return `language ${[...this.languages].sort(compareText).join(' | ')}`;
  }
}

/**
 * The language that the client prefers. Among equally preferred languages, the first in the list
 * wins.
 */
function bestLanguage(
  languages: readonly string[],
  request: MappingRequest,
): { language: string; preference: LanguagePreference } | undefined {
  const header = request.header('accept-language');
  return languages
    .flatMap((language) => {
      const preference = preferenceFor(language, header);
      return preference ? [{ language, preference }] : [];
    })
    .sort((a, b) => comparePreferences(a.preference, b.preference))[0];
}
