import { toList } from '../common/collections.js';
import { show } from '../common/text.js';
import { PathCondition } from '../conditions/path-condition.js';
import { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import type { PathDialect } from '../path/dialect.js';
import { parsePattern } from '../path/parse-pattern.js';
import type { PathRules } from '../path/path-rules.js';
import { parsePlainRoute } from '../path/plain-route.js';
import { checkMethods } from './declared-info.js';
import type { HandlerPlan, PlainPlan } from './handler-plan.js';
import type { RequestMappingOptions } from './options.js';

type Transform = NonNullable<RequestMappingOptions['transformMapping']>;

/** Applies `transformMapping`. A plain route stays plain unless its paths or methods are changed. */
export function transformPlan(
  plan: HandlerPlan,
  transform: Transform,
  rules: PathRules,
  dialect: PathDialect,
): HandlerPlan {
  if (plan.kind === 'left') return plan;
  const [info] = plan.infos as [RequestMappingInfo];
  const given = plan.kind === 'mapped' ? info : info.with({ path: pathOf(plan, rules, dialect) });
  const returned = transform(given, plan.handler);
  const infos = toList(returned);
  if (returned === undefined || !infos.every((each) => each instanceof RequestMappingInfo)) {
    throw new Error(
      `transformMapping returned ${show(returned)}. Return a RequestMappingInfo, or a list of them.`,
    );
  }
  for (const { methods } of infos) checkMethods(methods);
  if (plan.kind !== 'mapped' && infos.length === 1 && isSameRoute(infos[0]!, given)) {
    return { ...plan, infos: [infos[0]!.with({ method: info.method })] };
  }
  if (given.patterns.length === 0 && infos.some(({ patterns }) => patterns.length === 0)) {
    throw new Error(
      'transformMapping has changed a route whose path only the adapter can read. Give the result paths, or return the mapping as it came.',
    );
  }
  return { kind: 'mapped', handler: plan.handler, infos };
}

/** A plain route's paths as patterns, or none if any is in a syntax that only the adapter reads. */
function pathOf(
  { paths, regexes }: PlainPlan,
  rules: PathRules,
  dialect: PathDialect,
): PathCondition {
  const forms = paths.map((path) => parsePlainRoute(path.replace(/(?<=.)\/$/, ''), dialect));
  const withRegex = (whole: string, name: string): string =>
    regexes?.has(name) ? `{${name}:${regexes.get(name)}}` : whole;
  const texts = forms.includes(undefined) ? [] : forms.map((form) => form!.declared.text);
  return PathCondition.of(
    texts.map((text) => parsePattern(text.replace(/:([\w$]+)/g, withRegex))),
    rules,
  );
}

function isSameRoute(a: RequestMappingInfo, b: RequestMappingInfo): boolean {
  return show([a.patterns, a.methods]) === show([b.patterns, b.methods]);
}
