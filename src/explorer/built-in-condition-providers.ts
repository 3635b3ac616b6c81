import { toList } from '../common/collections.js';
import { formatValue } from '../common/text.js';
import { BodyCondition } from '../conditions/body-condition.js';
import { LanguageCondition } from '../conditions/language-condition.js';
import { PredicateCondition } from '../conditions/predicate-condition.js';
import { ConditionProvider } from '../decorators/condition-provider.js';
import { KEYS, readMetadata } from '../nest/metadata.js';
import type { DeclaredConditions } from '../decorators/condition-decorators.js';

/** Creates the conditions for `@MatchBody()` decorators. */
@ConditionProvider({ order: 999 })
export class BodyConditionProvider implements ConditionProvider<BodyCondition> {
  getTypeCondition(target: object): BodyCondition | undefined {
    const tests = readMetadata<DeclaredConditions>(KEYS.conditions, target)?.bodies;
    return tests && new BodyCondition(tests);
  }

  getMethodCondition(handler: object): BodyCondition | undefined {
    return this.getTypeCondition(handler);
  }
}

/** Creates the conditions for `@MatchWhen()` decorators. */
@ConditionProvider({ order: 1000 })
export class PredicateConditionProvider implements ConditionProvider<PredicateCondition> {
  getTypeCondition(target: object): PredicateCondition | undefined {
    const declared = readMetadata<DeclaredConditions>(KEYS.conditions, target)?.predicates;
    if (!declared) return undefined;
    const predicates = declared.map(({ predicate }) => predicate);
    if (!predicates.every((predicate) => typeof predicate === 'function')) {
      throw new Error(
        `@MatchWhen was given a value that is not a function, in ${formatValue(predicates)}. Pass a function that receives the request and returns true or false.`,
      );
    }
    return new PredicateCondition(
      predicates,
      declared.flatMap(({ vary }) => toList(vary)),
    );
  }

  getMethodCondition(handler: object): PredicateCondition | undefined {
    return this.getTypeCondition(handler);
  }
}

/** Creates the conditions for `@MatchLanguage()` decorators. */
@ConditionProvider({ order: 1001 })
export class LanguageConditionProvider implements ConditionProvider<LanguageCondition> {
  getTypeCondition(target: object): LanguageCondition | undefined {
    const languages = readMetadata<DeclaredConditions>(KEYS.conditions, target)?.languages;
    return languages && new LanguageCondition(languages);
  }

  getMethodCondition(handler: object): LanguageCondition | undefined {
    return this.getTypeCondition(handler);
  }
}
