import { getOrCreate } from '../../common/collections.js';
import type { Mapping } from '../../mapping/mapping.js';
import { MappingTable } from '../../mapping/mapping-table.js';
import type { Match } from '../../mapping/resolution.js';
import { encodeSegment, joinPath } from '../../path/encoding.js';
import { PathForm } from '../../path/path-form.js';
import { PathPattern } from '../../path/path-pattern.js';
import { compareSegments } from '../../path/rank-patterns.js';
import { foldCase } from '../../path/request-path.js';
import { literal, partsOf, type Segment, variable } from '../../path/segment.js';
import type { Platform } from '../platform.js';
import type { Endpoint } from '../registration/endpoint.js';
import type { Binding, Exclusion } from './bindings.js';
import { asAdapterSees } from './spellings.js';

/** Stands for any text in a variable: only a parameter or a wildcard of an exclusion takes it. */
const ANYTHING = '\0';

/** An endpoint as middleware sees it: without its regexes, and as lenient as the adapter. */
interface Outline extends Mapping {
  readonly endpoint: Endpoint;
}

/**
 * An exclusion is written for a handler, but applies to a path. When a request for that path goes
 * to another handler, that one has lost its middleware. This finds such cases.
 */
export class ExclusionCheck {
  private readonly bindings: readonly Binding[];
  private readonly coverage = new Map<Exclusion, Map<PathPattern, boolean>>();
  private outlines: MappingTable<Outline> | undefined;

  constructor(
    bindings: readonly Binding[],
    private readonly table: MappingTable<Endpoint>,
    private readonly platform: Platform,
  ) {
    this.bindings = bindings.filter(({ exclusions }) => exclusions.length > 0);
  }

  /** The binding, if any, that has let the request pass for the sake of another handler. */
  findSkipped(match: Match<Endpoint>): Binding | undefined {
    const { path, method } = match.request;
    for (const binding of this.bindings) {
      const applying = binding.exclusions.filter(({ matches }) => matches(path, method));
      if (applying.length === 0 || applying.some((each) => this.isMeantFor(each, match))) continue;
      const seen = asAdapterSees(path, this.platform.dialect);
      if (binding.mounts.some((mount) => mount(seen, method))) return binding;
    }
    return undefined;
  }

  private isMeantFor(exclusion: Exclusion, match: Match<Endpoint>): boolean {
    const { mapping: winner, form, request } = match;
    const { controller } = exclusion;
    if (controller === winner.handler.controller) return true;
    if (controller && !winner.isUnchanged) return false;
    if (!controller && this.covers(exclusion, form.declared, request.method)) return true;

    const { candidates } = (this.outlines ??= this.outline()).lookUp(request).shortlist;
    return !candidates.some(
      ({ mapping: { endpoint }, forms }) =>
        endpoint.handler !== winner.handler &&
        (endpoint.scope?.admits(request) ?? true) &&
        forms.some(({ declared }) => this.hasClaim(endpoint, declared, exclusion, match)),
    );
  }

  /** Whether the exclusion is rather meant for `rival`. */
  private hasClaim(
    rival: Endpoint,
    pattern: PathPattern,
    exclusion: Exclusion,
    { mapping: winner, form, request }: Match<Endpoint>,
  ): boolean {
    const isCovered = exclusion.controller
      ? exclusion.controller === rival.handler.controller
      : this.covers(exclusion, pattern, request.method);
    if (rival.isUnchanged && winner.isUnchanged) {
      // Between plain routes, only a winner that best-match order has put first is new.
      const wonBefore = this.platform.isOrdered
        ? rival.order < winner.order
        : compareSegments(pattern, form.declared) < 0;
      return isCovered && wonBefore && !rival.takesNext;
    }
    return (
      isCovered || this.table.rules.compare(new PathForm(pattern), new PathForm(form.declared)) < 0
    );
  }

  /** Whether the exclusion takes the pattern's paths whatever its variables hold. */
  private covers(exclusion: Exclusion, pattern: PathPattern, method: string): boolean {
    const known = getOrCreate(this.coverage, exclusion, () => new Map<PathPattern, boolean>());
    return getOrCreate(known, pattern, () =>
      exclusion.matches(joinPath(pattern.segments.map(anyTextOf)), method),
    );
  }

  private outline(): MappingTable<Outline> {
    const { dialect } = this.platform;
    const loosen = (segment: Segment): Segment => {
      if (segment.kind === 'literal') return literal(foldCase(spell(segment.text), dialect));
      return segment.kind === 'rest' ? segment : variable('any');
    };
    const spell = (text: string): string => (dialect.decodes ? text : encodeSegment(text));
    const outlines = this.table.mappings.map((endpoint): Outline => {
      const forms = endpoint.forms.map(({ declared }) => {
        const hasSlash = declared.text.length > 1 && declared.text.endsWith('/');
        const segments = declared.segments.slice(0, hasSlash ? -1 : undefined).map(loosen);
        return new PathForm(declared, { pattern: new PathPattern(declared.text, segments) });
      });
      return { ...endpoint, endpoint, forms, isPlain: true };
    });
    return new MappingTable(outlines, {}, { ...dialect, trailingSlash: 'optional' });
  }
}

function anyTextOf(segment: Segment): string {
  if (segment.kind === 'rest') return `${ANYTHING}/${ANYTHING}`;
  return partsOf(segment)
    .map((part) => (part.kind === 'character' ? encodeSegment(part.text) : ANYTHING))
    .join('');
}
