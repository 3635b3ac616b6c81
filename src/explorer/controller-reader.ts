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

/** What a controller's mapped handlers share. */
interface ClassLevel {
  readonly prefix: PathCondition;
  readonly path: PathCondition;
  /** One for each of its versions. */
  readonly infos: readonly RequestMappingInfo[];
}

/** Combines one controller's prefix, class and method declarations. Its methods throw on faults. */
export class ControllerReader {
  private readonly nestPaths: string[];
  private outer: ClassLevel | undefined;
  private known: { prefixes: string[]; paths: string[] | undefined; isLeft: boolean } | undefined;

  constructor(
    private readonly controller: Type,
    private readonly modules: readonly Type[],
    private readonly options: RequestMappingOptions,
    private readonly rules: PathRules,
    private readonly dialect: PathDialect,
    /** The mapping without conditions, which knows how the app reads versions. */
    private readonly blank: RequestMappingInfo,
  ) {
    this.nestPaths = toList(readMetadata<string | string[]>(NEST_KEYS.path, controller) ?? '/');
  }

  read(handler: HandlerReference): HandlerMethod {
    const target = functionOf(handler);
    if (!Reflect.hasMetadata(KEYS.mapping, target)) return this.readStandard(handler);

    const own = withNestRoute(attributesOf(target), target);
    const [outer, ownPath, ownInfos] = runCollectingErrors(
      () => (this.outer ??= this.readClass()),
      () => this.pathOf(toList(own.path)),
      () => conditionsOf(own, this.blank),
    );
    const unprefixed = outer.path.combine(ownPath);
    const path = outer.prefix.combine(unprefixed);
    const unprefixedPaths = unprefixed.parsedOrRoot.flatMap((it) => adapterPaths(it, this.dialect));
    return {
      kind: 'mapped',
      handler,
      infos: this.combine(outer.infos, ownInfos).map((info) =>
        info.with({ path, version: this.versionOf(info, target) }),
      ),
      unprefixedPaths,
    };
  }

  /** The versions of a method replace those of its class. */
  private combine(
    ofClass: readonly RequestMappingInfo[],
    ofMethod: readonly RequestMappingInfo[],
  ): readonly RequestMappingInfo[] {
    const [first] = ofClass as [RequestMappingInfo];
    if (first === this.blank) return ofMethod;
    const outers = ofMethod[0]!.version === this.blank.version ? ofClass : [first];
    return outers.flatMap((outer) => ofMethod.map((inner) => outer.combine(inner)));
  }

  /** Nest's own `@Version(VERSION_NEUTRAL)` says the same as the attribute. */
  private versionOf({ version }: RequestMappingInfo, target: object): VersionCondition {
    if (!this.options.apiVersion || version.parsed) return version;
    const nests =
      readMetadata(NEST_KEYS.version, target) ?? readMetadata(NEST_KEYS.version, this.controller);
    return nests === VERSION_NEUTRAL ? version.withVersion(VERSION_NEUTRAL) : version;
  }

  private readClass(): ClassLevel {
    const { prefixes, paths } = this.shared;
    const [prefix, path, infos] = runCollectingErrors(
      () => this.pathOf(prefixes),
      () => this.pathOf(paths ?? (isNoPath(this.nestPaths) ? [] : this.nestPaths)),
      () => conditionsOf(attributesOf(this.controller), this.blank),
    );
    return { prefix, path, infos };
  }

  private readStandard(handler: HandlerReference): StandardMethod {
    const target = functionOf(handler);
    const isNarrowed = hasRoutingDecorator(target) || hasRoutingDecorator(this.controller);
    const isLeft = this.shared.isLeft && !isNarrowed;
    const prefixes = isLeft ? [] : this.shared.prefixes;
    const regexes = new Map<string, string>();
    const toPlain = (texts: string[]): string[] =>
      this.parse(texts).map((pattern) => toStandardPrefix(pattern, regexes));
    const declared = toList(readMetadata<string | string[]>(NEST_KEYS.path, target));
    const resolved = (texts: string[]): string[] => texts.map((text) => this.resolve(text));
    const classPaths = this.shared.paths ? toPlain(this.shared.paths) : resolved(this.nestPaths);
    const ownPaths = resolved(declared);
    const paths = joinPathParts([
      prefixes.length > 0 ? toPlain(prefixes) : [''],
      classPaths,
      ownPaths,
    ]);
    const listed = MethodCondition.of([nestMethodOf(target)]);
    const conditions = isNarrowed
      ? this.combine(
          conditionsOf(attributesOf(this.controller), this.blank),
          conditionsOf(attributesOf(target), this.blank),
        )
      : [this.blank];
    const method = listed.methods.length > 0 ? listed : MethodCondition.ALL;
    return {
      kind: isLeft ? 'left-to-nest' : 'standard',
      handler,
      infos: conditions.map((info) => info.with({ method })),
      paths,
      unprefixedPaths: prefixes.length > 0 ? joinPathParts([classPaths, ownPaths]) : paths,
      hasChangedPaths:
        prefixes.length > 0 ||
        classPaths.join() + ownPaths.join() !== this.nestPaths.join() + declared.join(),
      regexes: regexes.size > 0 ? regexes : undefined,
    };
  }

  /** Worked out for the first handler, so that a fault in it is reported with a handler's name. */
  private get shared(): NonNullable<typeof this.known> {
    const { controller, options } = this;
    return (this.known ??= {
      prefixes: this.sameInEachModule('pathPrefixes', (module) => this.prefixesIn(module)),
      paths: this.mappedClassPaths(),
      isLeft: this.sameInEachModule('leaveToNest', (it) => !!options.leaveToNest?.(controller, it)),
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

  private sameInEachModule<T>(option: string, answerFor: (module: Type) => T): T {
    const answers = this.modules.map(answerFor);
    if (unique(answers.map(formatValue)).length === 1) return answers[0]!;
    const names = this.modules.map(({ name }) => name).join(' and ');
    throw new Error(
      `${option} gives different results for this controller in the modules ${names}. Give each module its own subclass of the controller.`,
    );
  }

  /** The paths of the class's `@RequestMapping`, unless a subclass's `@Controller` has some. */
  private mappedClassPaths(): string[] | undefined {
    const paths = toList(attributesOf(this.controller).path);
    if (paths.length === 0) return undefined;
    if (isNoPath(this.nestPaths)) return paths;
    const distance = this.distanceTo(KEYS.mapping) - this.distanceTo(NEST_KEYS.path);
    if (distance !== 0) return distance < 0 ? paths : undefined;
    if (joinPathParts([paths]).join() === joinPathParts([this.nestPaths]).join()) return paths;
    throw new Error(
      `the controller has the path ${formatValue(this.nestPaths)} in @Controller and ${formatValue(paths)} in @RequestMapping. Keep one of them.`,
    );
  }

  private distanceTo(key: string): number {
    let distance = 0;
    for (let type: object = this.controller; !Reflect.hasOwnMetadata(key, type); distance++) {
      type = Object.getPrototypeOf(type) as object;
    }
    return distance;
  }

  private pathOf(texts: string[]): PathCondition {
    const patterns = this.parse(texts);
    return PathCondition.of(patterns.some(({ text }) => text !== '') ? patterns : [], this.rules);
  }

  private parse(texts: string[]): PathPattern[] {
    return mapCollectingErrors(texts, (text) => parsePattern(this.resolve(text)));
  }

  private resolve(text: string): string {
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

/** A mapping may stand beside one of Nest's route decorators, as it must beside `@Sse()`. */
function withNestRoute(own: RequestMappingAttributes, target: object): RequestMappingAttributes {
  const declared = readMetadata<string | string[]>(NEST_KEYS.path, target);
  if (isUnresolved(declared) || readMetadata(KEYS.derivedRoute, target)) return own;
  const paths = toList(declared);
  const method = nestMethodOf(target);
  const [name] = new MethodCondition(method).methods;
  const listed = new MethodCondition(own.method ?? method).methods;
  // @Sse() says GET unless it is told otherwise, and gives way to a decorator with a method.
  const isDefault = name === 'GET' && readMetadata(NEST_KEYS.sse, target);
  if (
    (own.path !== undefined && !isNoPath(paths)) ||
    (name && !isDefault && !listed.includes(name))
  ) {
    throw new Error(
      `this handler has both a mapping decorator and the standard route ${name ?? 'ALL'} ${formatValue(declared)}. Keep one of them.`,
    );
  }
  return { ...own, method: listed, path: own.path ?? (isNoPath(paths) ? undefined : paths) };
}
