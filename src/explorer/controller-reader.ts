import { RequestMethod, type Type, VERSION_NEUTRAL } from '@nestjs/common';
import { toList, unique } from '../common/collections.js';
import { mapCollectingErrors, runCollectingErrors } from '../common/start-up-problems.js';
import { formatValue } from '../common/text.js';
import { TEXTS } from '../common/value-validators.js';
import { MethodCondition } from '../conditions/method-condition.js';
import { PathCondition } from '../conditions/path-condition.js';
import type { VersionCondition } from '../conditions/version-condition.js';
import { hasRoutingDecorator, isUnresolved } from '../decorators/module-required.js';
import type { RequestMappingAttributes } from '../decorators/request-mapping.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { KEYS, NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { adapterPaths } from '../path/adapter-paths.js';
import { parsePattern } from '../path/parse-pattern.js';
import type { PathDialect } from '../path/path-dialect.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { PathRules } from '../path/path-rules.js';
import { replacePlaceholders } from '../path/placeholders.js';
import { attributesOf, conditionsOf } from './decorator-attributes.js';
import { functionOf, type HandlerMethod, type StandardMethod } from './handler-method.js';
import type { RequestMappingOptions } from './options.js';
import { joinPathParts, toStandardPrefix } from './standard-route-paths.js';

/**
 * The prefix, path and conditions that a controller gives to its handlers with `@GetMapping()` or
 * the like.
 */
interface ClassMapping {
  readonly prefix: PathCondition;
  readonly path: PathCondition;
  /** The class's conditions, once for each version that the class lists. */
  readonly infos: readonly RequestMappingInfo[];
}

/**
 * The settings that apply to all handlers of a controller, including standard routes (`@Get()`).
 */
interface ControllerSettings {
  /** The controller's prefixes from the `pathPrefixes` option. */
  readonly prefixes: string[];
  /** The paths of the class's `@RequestMapping()`, if they replace the path of `@Controller()`. */
  readonly paths: string[] | undefined;
  /** Whether the `leaveToNest` option selects the controller. */
  readonly isLeftToNest: boolean;
}

/**
 * Reads the handlers of one controller. It combines the path prefix, the class's decorators and the
 * method's decorators. Its methods throw if a declaration is invalid.
 */
export class ControllerReader {
  /** The paths in the class's `@Controller()` decorator. */
  private readonly nestPaths: string[];
  private classMapping: ClassMapping | undefined;
  private cachedSettings: ControllerSettings | undefined;

  constructor(
    private readonly controller: Type,
    private readonly modules: readonly Type[],
    private readonly options: RequestMappingOptions,
    private readonly rules: PathRules,
    private readonly dialect: PathDialect,
    /**
     * A mapping without conditions that carries the app's version parser. All mappings start from
     * it.
     */
    private readonly emptyInfo: RequestMappingInfo,
  ) {
    this.nestPaths = toList(readMetadata<string | string[]>(NEST_KEYS.path, controller) ?? '/');
  }

  read(handler: HandlerReference): HandlerMethod {
    const target = functionOf(handler);
    if (!Reflect.hasMetadata(KEYS.mapping, target)) return this.readStandardRoute(handler);

    const attributes = mergeNestRouteDecorator(attributesOf(target), target);
    const [classMapping, methodPath, methodInfos] = runCollectingErrors(
      () => (this.classMapping ??= this.readClassMapping()),
      () => this.pathConditionOf(toList(attributes.path)),
      () => conditionsOf(attributes, this.emptyInfo),
    );
    const unprefixed = classMapping.path.combine(methodPath);
    const path = classMapping.prefix.combine(unprefixed);
    const unprefixedPaths = unprefixed.parsedOrRoot.flatMap((pattern) =>
      adapterPaths(pattern, this.dialect),
    );
    return {
      kind: 'mapped',
      handler,
      infos: this.combineClassAndMethod(classMapping.infos, methodInfos).map((info) =>
        info.with({ path, version: this.versionOf(info, target) }),
      ),
      unprefixedPaths,
    };
  }

  /**
   * Combines the class's conditions with the method's. The method's versions replace the class's
   * versions.
   */
  private combineClassAndMethod(
    classMappings: readonly RequestMappingInfo[],
    methodMappings: readonly RequestMappingInfo[],
  ): readonly RequestMappingInfo[] {
    const [first] = classMappings as [RequestMappingInfo];
    if (first === this.emptyInfo) return methodMappings;
    const classInfos =
      methodMappings[0]!.version === this.emptyInfo.version ? classMappings : [first];
    return classInfos.flatMap((classInfo) =>
      methodMappings.map((methodInfo) => classInfo.combine(methodInfo)),
    );
  }

  /**
   * The mapping's version. Nest's `@Version(VERSION_NEUTRAL)` counts as `version: VERSION_NEUTRAL`.
   */
  private versionOf({ version }: RequestMappingInfo, target: object): VersionCondition {
    if (!this.options.apiVersion || version.parsed) return version;
    const nestVersion =
      readMetadata(NEST_KEYS.version, target) ?? readMetadata(NEST_KEYS.version, this.controller);
    return nestVersion === VERSION_NEUTRAL ? version.withVersion(VERSION_NEUTRAL) : version;
  }

  private readClassMapping(): ClassMapping {
    const { prefixes, paths } = this.settings;
    const [prefix, path, infos] = runCollectingErrors(
      () => this.pathConditionOf(prefixes),
      () => this.pathConditionOf(paths ?? (isNoPath(this.nestPaths) ? [] : this.nestPaths)),
      () => conditionsOf(attributesOf(this.controller), this.emptyInfo),
    );
    return { prefix, path, infos };
  }

  /**
   * Reads a standard route: a handler with `@Get()` or the like, and without a mapping decorator.
   */
  private readStandardRoute(handler: HandlerReference): StandardMethod {
    const target = functionOf(handler);
    const hasConditions = hasRoutingDecorator(target) || hasRoutingDecorator(this.controller);
    const isLeftToNest = this.settings.isLeftToNest && !hasConditions;
    const prefixes = isLeftToNest ? [] : this.settings.prefixes;
    const regexes = new Map<string, string>();
    const toNestSyntax = (texts: string[]): string[] =>
      this.parsePaths(texts).map((pattern) => toStandardPrefix(pattern, regexes));
    const declared = toList(readMetadata<string | string[]>(NEST_KEYS.path, target));
    const resolved = (texts: string[]): string[] =>
      texts.map((text) => this.fillPlaceholders(text));
    const classPaths = this.settings.paths
      ? toNestSyntax(this.settings.paths)
      : resolved(this.nestPaths);
    const methodPaths = resolved(declared);
    const paths = joinPathParts([
      prefixes.length > 0 ? toNestSyntax(prefixes) : [''],
      classPaths,
      methodPaths,
    ]);
    const listed = MethodCondition.of([nestMethodOf(target)]);
    const conditions = hasConditions
      ? this.combineClassAndMethod(
          conditionsOf(attributesOf(this.controller), this.emptyInfo),
          conditionsOf(attributesOf(target), this.emptyInfo),
        )
      : [this.emptyInfo];
    const method = listed.methods.length > 0 ? listed : MethodCondition.ALL;
    return {
      kind: isLeftToNest ? 'left-to-nest' : 'standard',
      handler,
      infos: conditions.map((info) => info.with({ method })),
      paths,
      unprefixedPaths: prefixes.length > 0 ? joinPathParts([classPaths, methodPaths]) : paths,
      hasChangedPaths:
        prefixes.length > 0 ||
        classPaths.join() + methodPaths.join() !== this.nestPaths.join() + declared.join(),
      regexes: regexes.size > 0 ? regexes : undefined,
    };
  }

  /**
   * The controller's settings. They are computed when the first handler is read, so that an error
   * in them is reported with that handler's name.
   */
  private get settings(): ControllerSettings {
    const { controller, options } = this;
    return (this.cachedSettings ??= {
      prefixes: this.requireSameResultInEachModule('pathPrefixes', (module) =>
        this.prefixesIn(module),
      ),
      paths: this.mappedClassPaths(),
      isLeftToNest: this.requireSameResultInEachModule(
        'leaveToNest',
        (module) => !!options.leaveToNest?.(controller, module),
      ),
    });
  }

  private prefixesIn(module: Type): string[] {
    const entry = this.options.pathPrefixes?.find(({ when }) => when(this.controller, module));
    if (!entry) return [];
    const prefix =
      typeof entry.prefix === 'function' ? entry.prefix(this.controller) : entry.prefix;
    TEXTS(prefix, 'the computed prefix');
    return toList(prefix);
  }

  private requireSameResultInEachModule<T>(option: string, resultFor: (module: Type) => T): T {
    const results = this.modules.map(resultFor);
    if (unique(results.map(formatValue)).length === 1) return results[0]!;
    const names = this.modules.map(({ name }) => name).join(' and ');
    throw new Error(
      `${option} gives different results for this controller in the modules ${names}. Give each module its own subclass of the controller.`,
    );
  }

  /**
   * The paths of the class's `@RequestMapping()`. Returns `undefined` if it has no path, or if a
   * subclass overrides the path with `@Controller('path')`.
   */
  private mappedClassPaths(): string[] | undefined {
    const paths = toList(attributesOf(this.controller).path);
    if (paths.length === 0) return undefined;
    if (isNoPath(this.nestPaths)) return paths;
    const distance =
      this.inheritanceDistanceTo(KEYS.mapping) - this.inheritanceDistanceTo(NEST_KEYS.path);
    if (distance !== 0) return distance < 0 ? paths : undefined;
    if (joinPathParts([paths]).join() === joinPathParts([this.nestPaths]).join()) return paths;
    throw new Error(
      `the controller has the path ${formatValue(this.nestPaths)} in @Controller and ${formatValue(paths)} in @RequestMapping. Keep one of them.`,
    );
  }

  /**
   * How far up the class hierarchy this metadata is defined: 0 on the controller, 1 on its base
   * class.
   */
  private inheritanceDistanceTo(key: string): number {
    let distance = 0;
    for (let type: object = this.controller; !Reflect.hasOwnMetadata(key, type); distance++) {
      type = Object.getPrototypeOf(type) as object;
    }
    return distance;
  }

  private pathConditionOf(texts: string[]): PathCondition {
    const patterns = this.parsePaths(texts);
    return PathCondition.of(patterns.some(({ text }) => text !== '') ? patterns : [], this.rules);
  }

  private parsePaths(texts: string[]): PathPattern[] {
    return mapCollectingErrors(texts, (text) => parsePattern(this.fillPlaceholders(text)));
  }

  private fillPlaceholders(text: string): string {
    return replacePlaceholders(text, this.options.placeholders);
  }
}

/** Nest's decorators store `/` when they are given no path. */
function isNoPath(paths: readonly string[]): boolean {
  return paths.every((path) => path === '/' || path === '');
}

function nestMethodOf(target: object): number {
  const method = readMetadata<unknown>(NEST_KEYS.method, target) ?? RequestMethod.GET;
  if (typeof method === 'number') return method;
  throw new Error(
    `this handler uses the @RequestMapping of @nestjs/common (with the method ${formatValue(method)}), which would ignore all conditions. Import RequestMapping from nestjs-request-mapping.`,
  );
}

/**
 * Adds the path and the method of a Nest route decorator on the same function, such as `@Sse()`, to
 * a mapping's attributes. Throws if the two decorators disagree.
 */
function mergeNestRouteDecorator(
  attributes: RequestMappingAttributes,
  target: object,
): RequestMappingAttributes {
  const declared = readMetadata<string | string[]>(NEST_KEYS.path, target);
  if (isUnresolved(declared) || readMetadata(KEYS.derivedRoute, target)) return attributes;
  const paths = toList(declared);
  const method = nestMethodOf(target);
  const [name] = new MethodCondition(method).methods;
  const listed = new MethodCondition(attributes.method ?? method).methods;
  // @Sse() stores GET by default. The method of a mapping decorator overrides that default.
  const isDefault = name === 'GET' && readMetadata(NEST_KEYS.sse, target);
  if (
    (attributes.path !== undefined && !isNoPath(paths)) ||
    (name && !isDefault && !listed.includes(name))
  ) {
    throw new Error(
      `this handler has both a mapping decorator and the standard route ${name ?? 'ALL'} ${formatValue(declared)}. Keep one of them.`,
    );
  }
  return {
    ...attributes,
    method: listed,
    path: attributes.path ?? (isNoPath(paths) ? undefined : paths),
  };
}
