import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { getOrCreate, unique, uniqueBy } from '../common/collections.js';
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

type NestModuleRef = NonNullable<ReturnType<ModulesContainer['get']>>;
type ProviderWrapper = NonNullable<ReturnType<NestModuleRef['providers']['get']>>;

const CONDITION_METHODS = ['combine', 'getMatchingCondition', 'compareTo'] as const;

/**
 * Adds to each handler the custom conditions that the `@ConditionProvider()` instances return for
 * it.
 */
export function addProvidedConditions(
  methods: readonly HandlerMethod[],
  modules: ModulesContainer,
  problems: StartUpProblems,
  isPreview: boolean,
): HandlerMethod[] {
  const providers = findProviders(modules, problems, isPreview);
  const conditionsByController = new Map<Type, CustomConditions>();
  const collectConditions = (
    getCondition: (provider: ConditionProvider) => unknown,
  ): CustomConditions =>
    providers.reduce((combined, provider, kind) => {
      const condition = getCondition(provider) ?? undefined;
      if (condition === undefined) return combined;
      return combined.combine(CustomConditions.of(checkCondition(condition, provider), kind));
    }, CustomConditions.NONE);

  return methods.map((declared) => {
    if (declared.kind === 'left-to-nest') return declared;
    const { handler } = declared;
    const { controller } = handler;
    const provided = problems.attempt(handlerNameOf(handler), () => {
      const controllerConditions = getOrCreate(conditionsByController, controller, () =>
        collectConditions((provider) => provider.getTypeCondition?.(controller)),
      );
      return controllerConditions.combine(
        collectConditions((provider) =>
          provider.getMethodCondition?.(functionOf(handler), controller),
        ),
      );
    });
    if (!provided || provided === CustomConditions.NONE) return declared;
    const infos = declared.infos.map((info) =>
      info.with({ custom: provided.combine(info.custom) }),
    );
    return { ...declared, infos };
  });
}

/**
 * The app's condition providers, sorted by their `order` option and then by order of declaration.
 */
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
    const type = classOf(wrapper);
    if (!type || wrapper.isAlias) continue;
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
      found.push({
        instance,
        order: options.order ?? 0,
        identity: isClassProvider(wrapper) ? type : instance,
      });
    }
  }
  return uniqueBy(found, ({ identity }) => identity)
    .sort((a, b) => a.order - b.order)
    .map(({ instance }) => instance);
}

/** The names of the condition providers whose conditions are missing in Nest's preview mode. */
export function providersSkippedInPreview(modules: Iterable<NestModuleRef>): string[] {
  const types = [...modules]
    .filter(({ initOnPreview }) => !initOnPreview)
    .flatMap(({ providers }) => [...providers.values()].flatMap((each) => classOf(each) ?? []))
    .filter((type) => readMetadata(KEYS.conditionProvider, type));
  return unique(types.map(({ name }) => name));
}

function isClassProvider({ inject, metatype }: ProviderWrapper): boolean {
  return !inject && typeof metatype === 'function';
}

function classOf(wrapper: ProviderWrapper): Function | undefined {
  const instance = wrapper.instance as object | null | undefined;
  const type: unknown = isClassProvider(wrapper) ? wrapper.metatype : instance?.constructor;
  return typeof type === 'function' ? type : undefined;
}

/**
 * Returns `value` if it is a valid condition. Otherwise throws an error that names its provider.
 */
function checkCondition(value: unknown, { constructor: { name } }: object): AnyCondition {
  const condition = value as AnyCondition;
  const hasOwnToString = condition.toString !== Object.prototype.toString;
  if (
    !hasOwnToString ||
    !CONDITION_METHODS.every((method) => typeof condition[method] === 'function')
  ) {
    throw new Error(
      `${name} returned ${formatValue(value)}, which is not a condition. A condition needs the methods ${CONDITION_METHODS.join(', ')} and toString.`,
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
