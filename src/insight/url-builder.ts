import { groupBy, toList, unique } from '../common/collections.js';
import { escapeForLog } from '../common/text.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { VersionCondition } from '../conditions/version-condition.js';
import { isUnconditional, keyOfConditions } from '../mapping/condition-set.js';
import type { Lookup, MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, isVersioned, type Mapping } from '../mapping/mapping.js';
import type { Candidate } from '../mapping/ranking.js';
import { expandPattern } from '../path/expand-pattern.js';
import { encodeSegment, splitPath, wellFormed } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';

/** A value for a path variable or a query parameter. It is written as `String()` gives it. */
export type UrlValue = string | number | bigint | boolean;
/** Values by the names of path variables. `null` and `undefined` count as not given. */
export type UrlVariables = Readonly<Record<string, UrlValue | null | undefined>>;
/** Query parameters. A list repeats the name, and `null` or `undefined` leaves it out. */
export type UrlQuery = Readonly<Record<string, UrlValue | readonly UrlValue[] | null | undefined>>;

/** The name of any public method of `T`. */
export type HandlerName<T> = {
  [K in keyof T & string]: T[K] extends (...args: any[]) => unknown ? K : never;
}[keyof T & string];

/** A mapping's name, or a controller and one of its methods. */
export type UrlTarget = string | readonly [Function, string];

/** Builds the URLs of mappings, and checks each against the table. */
export class UrlBuilder {
  private readonly byName: ReadonlyMap<string, readonly Mapping[]>;
  private readonly byController: ReadonlyMap<unknown, readonly Mapping[]>;

  constructor(private readonly table: MappingTable) {
    this.byName = groupBy(table.mappings, ({ name }) => name);
    this.byController = groupBy(table.mappings, ({ handler }) => handler.controller);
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
    const isFillable = ({ mapping, pattern }: (typeof patterns)[number]): boolean =>
      pattern.variables.every((key) => this.withVersion(mapping, pattern, values).has(key));
    // A value that its pattern refuses must not be dropped in favour of a shorter pattern.
    const fewest = patterns.find(isFillable)?.pattern.variables.length ?? 0;
    const problems: string[] = [];
    for (const { mapping, pattern } of patterns) {
      if (pattern.variables.length < fewest) break;
      const result = this.fill(mapping, pattern, this.withVersion(mapping, pattern, values));
      if ('path' in result) return result.path + formatQuery(query);
      problems.push(`"${pattern.text}" ${result.problem}`);
    }
    throw new Error(`Cannot build a URL for "${name}": ${problems.join(' ')}`);
  }

  private mappingsOf([controller, method]: UrlTarget, label: string): readonly Mapping[] {
    const all = this.byController.get(controller) ?? [];
    const own = all.filter(({ handler }) => handler.method === method);
    if (own.length > 0) return own;
    throw new Error(
      `${escapeForLog(label)} has no mapping. Name a handler of one of the app's controllers, once the app has started. describe() lists them.`,
    );
  }

  private mappingsNamed(name: string): readonly Mapping[] {
    const mappings = this.byName.get(name);
    if (!mappings) {
      throw new Error(`No mapping is named "${escapeForLog(name)}". describe() lists the names.`);
    }
    const owners = [...groupBy(mappings, ({ handler }) => handler).values()];
    if (unique(owners.map((own) => own.map(({ info }) => info.path).join())).length > 1) {
      const labels = owners.map(([{ handler }]) => handlerNameOf(handler)).join(' and ');
      throw new Error(
        `${labels} are both named "${name}". Give one of them another name, or use urlFor([Controller, 'method']).`,
      );
    }
    return mappings;
  }

  /**
   * Writes the path's version in its canonical form, so that a given `2` becomes `v2`. If none is
   * given, it is the mapping's own version, or else the default or the latest one.
   */
  private withVersion(
    { info }: Mapping,
    pattern: PathPattern,
    values: ReadonlyMap<string, string>,
  ): ReadonlyMap<string, string> {
    const { versioning } = this.table;
    const name = versioning?.segment?.variableIn(pattern);
    if (!versioning?.segment || name === undefined) return values;
    const { segment, options, supportedVersions } = versioning;
    const version = values.has(name)
      ? versioning.find(values.get(name))
      : (info.version.version ?? options.default ?? supportedVersions.at(-1));
    const [text] = version === undefined ? [] : segment.textsFor(version, pattern);
    const value = text && segment.valueIn(text, pattern);
    return value ? new Map(values).set(name, value) : values;
  }

  private fill(
    mapping: Mapping,
    pattern: PathPattern,
    given: ReadonlyMap<string, string>,
  ): { path: string } | { problem: string } {
    const missing = pattern.variables.find((variable) => !given.has(variable));
    if (missing !== undefined) return { problem: `needs a value for "${missing}".` };
    const values = withLeadingSlashes(pattern, given);
    const path = expandPattern(pattern, values, encodeSegment);
    if (path === undefined) return { problem: 'has a wildcard. Make it a variable.' };

    const shown = pattern.variables.map((key) => `${key}="${escapeForLog(values.get(key)!)}"`);
    const refusal = (reason: string): { problem: string } => ({
      problem: `cannot take ${shown.join(', ')}: ${reason}.`,
    });
    if (path.startsWith('//') || splitPath(path).some((text) => text === '.' || text === '..')) {
      return refusal('clients would read the URL as another');
    }
    const reason = this.whyNotBack(mapping, pattern, values, path);
    return reason === undefined ? { path } : refusal(reason);
  }

  private whyNotBack(
    mapping: Mapping,
    pattern: PathPattern,
    values: ReadonlyMap<string, string>,
    url: string,
  ): string | undefined {
    const method = mapping.info.methods[0] ?? 'GET';
    const lookup = this.table.lookUp(createMappingRequest({ method, url }));
    const { candidates } = lookup.ranking;
    const own = candidates.find((candidate) => candidate.mapping === mapping);
    if (!own || mapping.scope?.matchesPath?.(url) === false) return 'the pattern does not match it';
    const { variant, path } = this.table.toMatch(lookup, own, mapping.info);
    if (path.hasEmptyParams && [...values.values()].includes(''))
      return 'the pattern does not match it';
    const read = variant.variablesIn(path);
    if (pattern.variables.some((key) => read[key] !== values.get(key))) {
      return 'the URL would be read back as other values';
    }
    const forVersion = this.whyNotInVersion(own, lookup);
    if (forVersion) return forVersion;
    const competitor = candidates.find(
      ({ tier, mapping: { info, scope, handler } }) =>
        tier < own.tier && handler !== mapping.handler && !scope && isUnconditional(info),
    );
    return competitor && `the URL would go to ${handlerNameOf(competitor.mapping.handler)}`;
  }

  private whyNotInVersion(
    { mapping, tier, variant }: Candidate<Mapping>,
    { request, ranking }: Lookup<Mapping>,
  ): string | undefined {
    const { versioning } = this.table;
    const sent = versioning?.segment?.read(request.path, variant.declared);
    const own = mapping.info.version;
    if (!versioning || sent === undefined || !isVersioned(mapping)) return undefined;
    if (versioning.problemWith(own, sent)) return 'the handler does not serve that API version';
    const asked = { ...createMappingRequest({ url: request.path }), version: sent };
    const withoutVersion = ({ info }: Mapping): string =>
      keyOfConditions(info.with({ version: VersionCondition.NONE }));
    const newer = ranking.candidates.find(
      (it) =>
        it.tier === tier &&
        withoutVersion(it.mapping) === withoutVersion(mapping) &&
        it.mapping.info.version.getMatchingCondition(asked) &&
        it.mapping.info.version.compareTo(own, asked) < 0,
    );
    return newer && `the URL would go to ${handlerNameOf(newer.mapping.handler)}`;
  }
}

/** Those with the most variables come first, so that every given value is used if it can be. */
function patternsOf(mappings: readonly Mapping[]): { mapping: Mapping; pattern: PathPattern }[] {
  return mappings
    .flatMap((mapping) => mapping.info.path.parsed.map((pattern) => ({ mapping, pattern })))
    .sort((a, b) => b.pattern.variables.length - a.pattern.variables.length);
}

/** `{*rest}` captures each segment with its slash. */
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
