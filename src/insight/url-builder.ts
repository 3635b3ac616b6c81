import { groupBy, toList, unique } from '../common/collections.js';
import { printable } from '../common/text.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { encodeSegment, splitPath, wellFormed } from '../path/encoding.js';
import { expandPattern } from '../path/expand-pattern.js';
import type { PathPattern } from '../path/path-pattern.js';
import { isUnconditional } from '../mapping/conditions.js';
import { labelOf, type Mapping } from '../mapping/mapping.js';
import type { MappingTable } from '../mapping/mapping-table.js';

export type UrlValue = string | number | bigint | boolean;
export type UrlVariables = Readonly<Record<string, UrlValue | null | undefined>>;
export type UrlQuery = Readonly<Record<string, UrlValue | readonly UrlValue[] | null | undefined>>;

/** Builds the URLs of named mappings, and checks each against the table. */
export class UrlBuilder {
  private readonly byName: ReadonlyMap<string, readonly Mapping[]>;

  constructor(private readonly table: MappingTable) {
    this.byName = groupBy(table.mappings, ({ name }) => name);
  }

  build(name: string, variables: UrlVariables, query: UrlQuery): string {
    const values = new Map<string, string>();
    for (const [key, value] of Object.entries(variables)) {
      if (value !== undefined && value !== null) values.set(key, wellFormed(String(value)));
    }
    const patterns = this.patternsNamed(name);
    const isFillable = ({ pattern }: { pattern: PathPattern }): boolean =>
      pattern.variables.every((key) => values.has(key));
    // A value that its pattern refuses must not be dropped in favour of a shorter pattern.
    const fewest = patterns.find(isFillable)?.pattern.variables.length ?? 0;
    const problems: string[] = [];
    for (const { mapping, pattern } of patterns) {
      if (pattern.variables.length < fewest) break;
      const result = this.fill(mapping, pattern, values);
      if ('path' in result) return result.path + formatQuery(query);
      problems.push(`"${pattern.text}" ${result.problem}`);
    }
    throw new Error(`Cannot build a URL for "${name}": ${problems.join(' ')}`);
  }

  /** Those with the most variables come first, so that every given value is used if it can be. */
  private patternsNamed(name: string): { mapping: Mapping; pattern: PathPattern }[] {
    const mappings = this.byName.get(name);
    if (!mappings) {
      throw new Error(`No mapping is named "${printable(name)}". describe() lists the names.`);
    }
    const owners = [...groupBy(mappings, ({ handler }) => handler).values()];
    if (unique(owners.map((own) => own.map(({ info }) => info.path).join())).length > 1) {
      const labels = owners.map(([{ handler }]) => labelOf(handler)).join(' and ');
      throw new Error(`${labels} are both named "${name}". Give one of them another name.`);
    }
    return mappings
      .flatMap((mapping) => mapping.info.path.parsed.map((pattern) => ({ mapping, pattern })))
      .sort((a, b) => b.pattern.variables.length - a.pattern.variables.length);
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

    const shown = pattern.variables.map((key) => `${key}="${printable(values.get(key)!)}"`);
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
    if (!own || mapping.scope?.admitsPath?.(url) === false) return 'the pattern does not match it';
    const { variant, path } = this.table.toMatch(lookup, own, mapping.info);
    if (path.hasEmptyParams && [...values.values()].includes(''))
      return 'the pattern does not match it';
    const read = variant.variablesIn(path);
    if (pattern.variables.some((key) => read[key] !== values.get(key))) {
      return 'the URL would be read back as other values';
    }
    const competitor = candidates.find(
      ({ tier, mapping: { info, scope, handler } }) =>
        tier < own.tier && handler !== mapping.handler && !scope && isUnconditional(info),
    );
    return competitor && `the URL would go to ${labelOf(competitor.mapping.handler)}`;
  }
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
