import type { ModulesContainer } from '@nestjs/core';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { formatValue } from '../common/text.js';
import { objectWith, mustBe, isText, type Validator } from '../common/value-validators.js';
import { findControllers, methodsOf } from '../explorer/explore-controllers.js';
import { deprecationsDeclaredFor, mergeDeprecations } from '../explorer/handler-deprecation.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { KEYS } from '../nest/metadata.js';
import { timeOf } from '../versions/deprecations.js';
import type { ApiVersionDeprecation } from '../versions/api-version-options.js';

const DATE = mustBe(
  'a Date, or a date such as "2025-06-30"',
  (value) => !Number.isNaN(timeOf(value)),
);
const LINK = mustBe(
  'a URL in which spaces and other special characters are percent-encoded',
  (value) => isText(value) && /^[!#-;=?-~]+$/.test(value),
);
const DEPRECATION_FIELDS = objectWith({ since: DATE, sunset: DATE, link: LINK }, ['since']);

/** Validates the argument of `@Deprecated()`, or an entry of `apiVersion.deprecations`. */
export const DEPRECATION: Validator = (value, place) => {
  DEPRECATION_FIELDS(value, place);
  const { since, sunset } = value as ApiVersionDeprecation;
  if (timeOf(sunset) < timeOf(since)) {
    throw new Error(
      `${place}.sunset is ${formatValue(sunset)}, which is before the "since" date, ${formatValue(since)}. Set sunset to that date or a later date.`,
    );
  }
};

/** Reports each `@Deprecated()` that has a bad value, or that is on a method without a route. */
export function checkDeprecations(
  methods: readonly HandlerMethod[],
  modules: ModulesContainer,
  problems: StartUpProblems,
): void {
  for (const { handler } of methods) {
    const declared = deprecationsDeclaredFor(handler);
    if (declared.length === 0) continue;
    problems.attempt(handlerNameOf(handler), () => {
      for (const each of declared) DEPRECATION_FIELDS(each, '@Deprecated');
      DEPRECATION(mergeDeprecations(declared), '@Deprecated');
    });
  }

  const routedMethods = new Set(methods.map(({ handler }) => functionOf(handler)));
  for (const handler of [...findControllers(modules).keys()].flatMap(methodsOf)) {
    const target = functionOf(handler);
    if (routedMethods.has(target) || !Reflect.hasMetadata(KEYS.deprecation, target)) continue;
    problems.addWarning(
      handlerNameOf(handler),
      'this method has @Deprecated but no route, so no deprecation headers are sent. Move @Deprecated to a route handler, or add a decorator such as @GetMapping.',
    );
  }
}
