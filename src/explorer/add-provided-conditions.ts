import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { getOrCreate, uniqueBy } from '../common/collections.js';
import { isToken, formatValue } from '../common/text.js';
import { type AnyCondition, CustomConditions } from '../conditions/custom-conditions.js';
import type {
  ConditionProvider,
  ConditionProviderOptions,
} from '../decorators/condition-provider.js';
import { KEYS, readMetadata } from '../nest/metadata.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { functionOf, type HandlerMethod } from './handler-method.js';

const VERBS = ['combine', 'getMatchingCondition', 'compareTo'] as const;

/** Adds what the app's `@ConditionProvider()` instances have to say about each handler. */
export function addProvidedConditions(
  methods: readonly HandlerMethod[],
  modules: ModulesContainer,
  problems: StartUpProblems,
  isPreview: boolean,
): HandlerMethod[] {
  const providers = findProviders(modules, problems, isPreview);
  const ofClass = new Map<Type, CustomConditions>();
  const collect = (ask: (provider: ConditionProvider) => unknown): CustomConditions =>
    providers.reduce((all, provider, kind) => {
      const condition = ask(provider) ?? undefined;
      if (condition === undefined) return all;
      return all.combine(CustomConditions.of(checkCondition(condition, provider), kind));
    }, CustomConditions.NONE);

  return methods.map((declared) => {
    if (declared.kind === 'left-to-nest') return declared;
    const { handler } = declared;
    const { controller } = handler;
    const provided = problems.attempt(handlerNameOf(handler), () => {
      const shared = getOrCreate(ofClass, controller, () =>
        collect((it) => it.getTypeCondition?.(controller)),
      );
      return shared.combine(
        collect((it) => it.getMethodCondition?.(functionOf(handler), controller)),
      );
    });
    if (!provided || provided === CustomConditions.NONE) return declared;
    const infos = declared.infos.map((info) =>
      info.with({ custom: provided.combine(info.custom) }),
    );
    return { ...declared, infos };
  });
}

/** By order, and otherwise as the modules list them. */
function findProviders(
  modules: ModulesContainer,
  problems: StartUpProblems,
  isPreview: boolean,
): ConditionProvider[] {
  const hasInstances = (module: { initOnPreview: boolean }): boolean =>
    !isPreview || module.initOnPreview;
  const found: { instance: ConditionProvider; order: number; identity: unknown }[] = [];
  for (const wrapper of [...modules.values()]
    .filter(hasInstances)
    .flatMap(({ providers }) => [...providers.values()])) {
    const instance = wrapper.instance as ConditionProvider | null | undefined;
    const isOfClass = !wrapper.inject && typeof wrapper.metatype === 'function';
    const type: unknown = isOfClass ? wrapper.metatype : instance?.constructor;
    if (typeof type !== 'function' || wrapper.isAlias) continue;
    const options = readMetadata<ConditionProviderOptions>(KEYS.conditionProvider, type);
    if (!options) continue;
    if (!wrapper.isDependencyTreeStatic() || wrapper.isTransient) {
      problems.addError(
        type.name,
        'a condition provider is called only at start-up, so it cannot be request-scoped or transient. Give the provider and its dependencies the default scope.',
      );
    } else if (!instance?.getTypeCondition && !instance?.getMethodCondition) {
      problems.addError(
        type.name,
        'this @ConditionProvider() class provides no condition. Add the method getTypeCondition() or getMethodCondition().',
      );
    } else {
      found.push({ instance, order: options.order ?? 0, identity: isOfClass ? type : instance });
    }
  }
  return uniqueBy(found, ({ identity }) => identity)
    .sort((a, b) => a.order - b.order)
    .map(({ instance }) => instance);
}

function checkCondition(value: unknown, { constructor: { name } }: object): AnyCondition {
  const condition = value as AnyCondition;
  const isNamed = condition.toString !== Object.prototype.toString;
  if (!isNamed || !VERBS.every((verb) => typeof condition[verb] === 'function')) {
    throw new Error(
      `${name} returned ${formatValue(value)}, which is not a condition. A condition needs the methods ${VERBS.join(', ')} and toString.`,
    );
  }
  const { vary = [] } = condition;
  if (!Array.isArray(vary) || !vary.every(isToken)) {
    throw new Error(
      `${name} returned a condition with vary ${formatValue(vary)}. Set vary to a list of header names.`,
    );
  }
  return condition;
}
