import { groupBy, toList, unique } from '../common/collections.js';
import { escapeForLog } from '../common/text.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { VersionCondition } from '../conditions/version-condition.js';
import { isUnconditional, keyOfConditions } from '../mapping/condition-set.js';
import { type Lookup, toMatch } from '../mapping/lookup-result.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, isVersioned, type Mapping } from '../mapping/mapping.js';
import type { Candidate } from '../mapping/ranking.js';
import { expandPattern } from '../path/expand-pattern.js';
import { encodeSegment, splitPath, wellFormed } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';

/**
 * A value that `urlFor()` accepts for a path variable or a query parameter. It is converted with
 * `String()`.
 */
export type UrlValue = string | number | bigint | boolean;
/**
 * The path variables for `urlFor()`, such as `{ id: 5 }`. `null` and `undefined` count as not
 * given.
 */
export type UrlVariables = Readonly<Record<string, UrlValue | null | undefined>>;
/**
 * The query parameters for `urlFor()`. `{ tag: ['a', 'b'] }` gives `?tag=a&tag=b`. A parameter that
 * is `null` or `undefined` is left out.
 */
export type UrlQuery = Readonly<Record<string, UrlValue | readonly UrlValue[] | null | undefined>>;

/** The name of any public method of `T`. */
export type HandlerName<T> = {
  [K in keyof T & string]: T[K] extends (...args: any[]) => unknown ? K : never;
}[keyof T & string];

/** A mapping's name, or a controller and one of its methods. */
export type UrlTarget = string | readonly [Function, string];

/**
 * Implements `urlFor()`. It builds a mapping's URL, and checks that the URL routes back to that
 * mapping.
 */
export class UrlBuilder {
  private readonly mappingsByName: ReadonlyMap<string, readonly Mapping[]>;
  private readonly mappingsByController: ReadonlyMap<unknown, readonly Mapping[]>;

  constructor(private readonly table: MappingTable) {
    this.mappingsByName = groupBy(table.mappings, ({ name }) => name);
    this.mappingsByController = groupBy(table.mappings, ({ handler }) => handler.controller);
  }

  build(target: UrlTarget, variables: UrlVariables, query: UrlQuery): string {
    const values = new Map<string, string>();
    for (const [key, value] of Object.entries(variables)) {
      if (value !== undefined && value !== null) values.set(key, wellFormed(String(value)));
    }
    const isName = !Array.isArray(target);
    const name = isName
      ? String(target)
      : `${(target[0] as Function | undefined)?.name}.${target[1]}`;
    const patterns = patternsOf(isName ? this.mappingsNamed(name) : this.mappingsOf(target, name));
    const hasAllVariables = ({ mapping, pattern }: (typeof patterns)[number]): boolean =>
      pattern.variables.every((key) =>
        this.valueSetsWithVersion(mapping, pattern, values)[0]!.has(key),
      );
    // Skip patterns with fewer variables than were given. With `/r/{id:\d+}` and `/r`, an invalid
    // `id` must be an error, rather than give `/r`.
    const minVariableCount = patterns.find(hasAllVariables)?.pattern.variables.length ?? 0;
    const problems: string[] = [];
    for (const { mapping, pattern } of patterns) {
      if (pattern.variables.length < minVariableCount) break;
      let problem: string | undefined;
      for (const filled of this.valueSetsWithVersion(mapping, pattern, values)) {
        const result = this.fillPattern(mapping, pattern, filled);
        if ('path' in result) return result.path + formatQuery(query);
        problem ??= result.problem;
      }
      problems.push(`"${pattern.text}" ${problem}`);
    }
    throw new Error(`Cannot build a URL for "${name}": ${problems.join(' ')}`);
  }

  private mappingsOf([controller, method]: UrlTarget, handlerName: string): readonly Mapping[] {
    const all = this.mappingsByController.get(controller) ?? [];
    const own = all.filter(({ handler }) => handler.method === method);
    if (own.length > 0) return own;
    throw new Error(
      `${escapeForLog(handlerName)} has no mapping. Pass a route handler of one of the app's controllers, and call urlFor() only after the app has started. describe() lists the handlers.`,
    );
  }

  private mappingsNamed(name: string): readonly Mapping[] {
    const mappings = this.mappingsByName.get(name);
    if (!mappings) {
      throw new Error(`No mapping is named "${escapeForLog(name)}". describe() lists the names.`);
    }
    const byHandler = [...groupBy(mappings, ({ handler }) => handler).values()];
    if (unique(byHandler.map((own) => own.map(({ info }) => info.path).join())).length > 1) {
      const handlerNames = byHandler.map(([{ handler }]) => handlerNameOf(handler)).join(' and ');
      throw new Error(
        `${handlerNames} are both named "${name}". Give one of them another "name" in its mapping, or use urlFor([Controller, 'method']).`,
      );
    }
    return mappings;
  }

  /**
   * Returns the sets of path variables to try. In each set, the API version has the form that the
   * path needs: `2` may become `v2`.
   *
   * The version is the given version, or else the mapping's version. Without either, there is a set
   * for the default version, and then a set for each supported version, latest first.
   */
  private valueSetsWithVersion(
    { info }: Mapping,
    pattern: PathPattern,
    values: ReadonlyMap<string, string>,
  ): ReadonlyMap<string, string>[] {
    const { versioning } = this.table;
    const name = versioning?.segment?.variableIn(pattern);
    if (!versioning?.segment || name === undefined) return [values];
    const { segment, options, supportedVersions } = versioning;
    const versions = values.has(name)
      ? toList(versioning.find(values.get(name)))
      : toList(
          info.version.version ?? [...toList(options.default), ...supportedVersions.toReversed()],
        );
    const alternatives = versions.flatMap((version) => {
      const [text] = segment.textsFor(version, pattern);
      const value = text && segment.valueIn(text, pattern);
      return value ? [new Map(values).set(name, value)] : [];
    });
    return alternatives.length > 0 ? alternatives : [values];
  }

  private fillPattern(
    mapping: Mapping,
    pattern: PathPattern,
    given: ReadonlyMap<string, string>,
  ): { path: string } | { problem: string } {
    const missing = pattern.variables.find((variable) => !given.has(variable));
    if (missing !== undefined) return { problem: `needs a value for "${missing}".` };
    const values = withLeadingSlashes(pattern, given);
    const path = expandPattern(pattern, values, encodeSegment);
    if (path === undefined)
      return {
        problem:
          'has a wildcard, which cannot be given a value. Replace it with a variable, such as {name} or {*rest}.',
      };

    const shown = pattern.variables.map((key) => `${key}="${escapeForLog(values.get(key)!)}"`);
    const invalidValues = (reason: string): { problem: string } => ({
      problem: `cannot take ${shown.join(', ')}: ${reason}.`,
    });
    if (path.startsWith('//') || splitPath(path).some((text) => text === '.' || text === '..')) {
      return invalidValues(
        'clients would resolve a leading "//" or a "." or ".." segment to a different URL',
      );
    }
    const reason = this.findRoutingProblem(mapping, pattern, values, path);
    return reason === undefined ? { path } : invalidValues(reason);
  }

  /**
   * Returns the reason why a request to `url` would not reach the mapping with the same path
   * variables, or `undefined` if there is no problem.
   */
  private findRoutingProblem(
    mapping: Mapping,
    pattern: PathPattern,
    values: ReadonlyMap<string, string>,
    url: string,
  ): string | undefined {
    const method = mapping.info.methods[0] ?? 'GET';
    const lookup = this.table.lookUp(createMappingRequest({ method, url }));
    const { candidates } = lookup.ranking;
    const own = candidates.find((candidate) => candidate.mapping === mapping);
    if (!own || mapping.scope?.matchesPath?.(url) === false)
      return 'the URL would not match the pattern';
    const { variant, path } = toMatch(lookup, own, mapping.info);
    if (path.hasEmptyParams && [...values.values()].includes(''))
      return 'the URL would not match the pattern';
    const read = variant.variablesIn(path);
    if (pattern.variables.some((key) => read[key] !== values.get(key))) {
      return 'the URL would be read back as other values';
    }
    const versionProblem = this.findVersionProblem(own, lookup);
    if (versionProblem) return versionProblem;
    // A mapping with a better path (a lower `tier`) and no conditions would always win.
    const competitor = candidates.find(
      ({ tier, mapping: { info, scope, handler } }) =>
        tier < own.tier && handler !== mapping.handler && !scope && isUnconditional(info),
    );
    return competitor && `the URL would go to ${handlerNameOf(competitor.mapping.handler)}`;
  }

  /**
   * Returns the reason why the API version in the URL's path would not select the mapping, or
   * `undefined` if there is no problem.
   */
  private findVersionProblem(
    { mapping, tier, variant }: Candidate<Mapping>,
    { request, ranking }: Lookup<Mapping>,
  ): string | undefined {
    const { versioning } = this.table;
    const sent = versioning?.segment?.read(request.path, variant.declared);
    const own = mapping.info.version;
    if (!versioning || sent === undefined || mapping.staysAheadOf) return undefined;
    if (isVersioned(mapping) && versioning.problemWith(own, sent))
      return 'the handler does not serve that API version';
    const versionedRequest = { ...createMappingRequest({ url: request.path }), version: sent };
    const withoutVersion = ({ info }: Mapping): string =>
      keyOfConditions(info.with({ version: VersionCondition.NONE }));
    const newer = ranking.candidates.find(
      (it) =>
        it.tier === tier &&
        it.mapping.handler !== mapping.handler &&
        it.mapping.scope?.key === mapping.scope?.key &&
        withoutVersion(it.mapping) === withoutVersion(mapping) &&
        it.mapping.info.version.getMatchingCondition(versionedRequest) &&
        it.mapping.info.version.compareTo(own, versionedRequest) < 0,
    );
    return newer && `the URL would go to ${handlerNameOf(newer.mapping.handler)}`;
  }
}

/**
 * The mappings' patterns. Patterns with more variables come first, so that every given value is
 * used if possible.
 */
function patternsOf(mappings: readonly Mapping[]): { mapping: Mapping; pattern: PathPattern }[] {
  return mappings
    .flatMap((mapping) => mapping.info.path.parsed.map((pattern) => ({ mapping, pattern })))
    .sort((a, b) => b.pattern.variables.length - a.pattern.variables.length);
}

/** Turns `a/b` into `/a/b` for a variable such as `{*rest}`, whose value starts with a slash. */
function withLeadingSlashes(
  { segments }: PathPattern,
  given: ReadonlyMap<string, string>,
): Map<string, string> {
  const values = new Map(given);
  for (const segment of segments) {
    if (segment.kind !== 'rest' || segment.name === undefined) continue;
    values.set(segment.name, values.get(segment.name)!.replace(/^(?=[^/])/, '/'));
  }
  return values;
}

function formatQuery(query: UrlQuery): string {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    toList(values ?? undefined).map((value) =>
      [name, value].map((text) => encodeURIComponent(wellFormed(String(text)))).join('='),
    ),
  );
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}
