import { PathCondition } from '../../conditions/path-condition.js';
import { NEST_KEYS, read } from '../../decorators/metadata.js';
import { functionOf, type MappedPlan, type PlainPlan } from '../../explorer/handler-plan.js';
import { isUnconditional } from '../../mapping/conditions.js';
import type { HandlerReference } from '../../mapping/mapping.js';
import type { RequestMappingInfo } from '../../mapping/request-mapping-info.js';
import { parsePattern } from '../../path/parse-pattern.js';
import { PathForm } from '../../path/path-form.js';
import { PathPattern } from '../../path/path-pattern.js';
import type { PathRules } from '../../path/path-rules.js';
import { parsePlainRoute } from '../../path/plain-route.js';
import { REST } from '../../path/segment.js';
import type { Arrival } from './arrivals.js';
import type { Endpoint } from './endpoint.js';
import { findMounts, type Mount } from './mounts.js';
import { isSpelledExactly, nativePaths } from './native-paths.js';
import { type ScopeContext, scopeOf } from './scope.js';

/** The starts of the keys in Nest's metadata on a handler's parameters. */
const RESPONSE = '1:';
const NEXT = '2:';
const BODY = '3:';
const RAW_BODY = '12:';

const EMPTY = parsePattern('');
const ROOT = parsePattern('/');

/** Joins what the explorer has planned with what Nest has built. Its methods throw on faults. */
export class EndpointFactory {
  private count = 0;

  constructor(
    private readonly rules: PathRules,
    private readonly globalPrefix: string,
    private readonly context: ScopeContext,
  ) {}

  /** One endpoint for each of the plan's infos, at each place where Nest has mounted the handler. */
  forMapped(plan: MappedPlan, paths: readonly string[], arrivals: readonly Arrival[]): Endpoint[] {
    const unroutable = paths.find((path) => path.endsWith('//'));
    if (unroutable) {
      throw new Error(`Nest cannot route "${unroutable}", which ends in two slashes. Remove one.`);
    }
    const copies = findMounts(paths, arrivals, this.globalPrefix);
    if (copies.length === 0) {
      throw new Error(
        `Nest has registered it at "${arrivals[0]!.path}", which does not end in its path. Remove what else rewrites its path metadata.`,
      );
    }
    return copies.flatMap((mounts) => {
      const { arrival } = mounts.values().next().value!;
      return plan.infos.map((info) => {
        const patterns = info.path.effective.flatMap((pattern) => this.mounted(pattern, mounts));
        const isMoved = patterns.some((pattern, at) => pattern !== info.path.parsed[at]);
        const moved = isMoved ? info.with({ path: PathCondition.of(patterns, this.rules) }) : info;
        return this.create(arrival, moved, this.rules.formsOfAll(moved.path.parsed), false);
      });
    });
  }

  /** Returns `undefined` for a path that only the adapter can match. */
  forPlain(plan: PlainPlan, arrival: Arrival): Endpoint | undefined {
    const form = parsePlainRoute(arrival.path, this.context.platform.dialect, plan.regexes);
    if (!form && plan.regexes) {
      throw new Error(
        `only the adapter can match "${arrival.path}", and it would ignore the regex in the prefix. Use @GetMapping or one of its siblings.`,
      );
    }
    return form && this.createPlain(plan, arrival, form);
  }

  /** For a table of its own, behind the adapter's route: it takes every path that gets there. */
  forIsland(plan: PlainPlan, arrival: Arrival): Endpoint {
    return this.createPlain(plan, arrival, new PathForm(new PathPattern(arrival.path, [REST])));
  }

  private createPlain(plan: PlainPlan, arrival: Arrival, form: PathForm): Endpoint {
    const path = PathCondition.of([form.declared], this.rules);
    return this.create(arrival, plan.infos[0]!.with({ path }), [form], true);
  }

  private mounted(pattern: PathPattern, mounts: ReadonlyMap<string, Mount>): PathPattern[] {
    const { dialect } = this.context.platform;
    const path = mounts.size === 1 ? mounts.keys().next().value : nativePaths(pattern, dialect)[0];
    const { prefix } = (mounts.get(path!) ?? mounts.get(`${path}/`))!;
    if (prefix === '') return [pattern.text === '' ? ROOT : pattern];
    const mount = parsePlainRoute(prefix, dialect)?.declared;
    if (!mount || mount.isCatchAll) {
      throw new Error(
        `a mapping cannot go under "${prefix}". Keep the global prefix and module paths to literal segments and :parameters.`,
      );
    }
    // To a Nest user, "/" under the global prefix "api" is "/api".
    return (pattern.text === '/' ? [EMPTY, ROOT] : [pattern]).map((each) => mount.concat(each));
  }

  private create(
    arrival: Arrival,
    info: RequestMappingInfo,
    forms: readonly PathForm[],
    isPlain: boolean,
  ): Endpoint {
    const handler = arrival.stamp!;
    const { isOrdered, dialect } = this.context.platform;
    const parameters = Object.keys(
      (Reflect.getMetadata(
        NEST_KEYS.routeArguments,
        handler.controller,
        handler.method,
      ) as object) ?? {},
    );
    const has = (kind: string): boolean => parameters.some((key) => key.startsWith(kind));
    const takesNext = has(NEXT);
    const aheadOf = isOrdered ? 'all' : 'same-path';
    return {
      name: info.name ?? defaultName(handler),
      handler,
      info,
      isPlain,
      forms,
      order: this.count++,
      staysAheadOf: isPlain && takesNext ? aheadOf : undefined,
      scope: scopeOf(arrival, isPlain, this.context),
      arrival,
      invoke: arrival.handler,
      isUnchanged: isPlain && isUnconditional(info),
      hasExactRoute: isPlain || (forms.length === 1 && isSpelledExactly(forms[0]!, dialect)),
      readsBody: info.consumes.expressions.length > 0 && (has(BODY) || has(RAW_BODY)),
      takesResponse: has(RESPONSE),
      takesNext,
      createsOnPost:
        arrival.verb === 'all' &&
        info.methods.includes('POST') &&
        read(NEST_KEYS.httpCode, functionOf(handler)) === undefined,
    };
  }
}

/** `ReportsController.csv` is `RC#csv`. */
function defaultName({ controller, method }: HandlerReference): string {
  return `${controller.name.replace(/\P{Lu}/gu, '')}#${method}`;
}
