import { VersioningType } from '@nestjs/common';
import { groupBy } from '../common/collections.js';
import { formatValue } from '../common/text.js';
import type { AppContext } from '../endpoints/app-context.js';
import { readHandlerSignature } from '../endpoints/read-handler-signature.js';
import { functionOf } from '../explorer/handler-method.js';
import { canWin, type Competitor, unknownConditionsOf } from '../insight/can-win.js';
import type { RequestOutline } from '../insight/trial-requests.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { joinPath, splitPath, tryDecode } from '../path/path-encoding.js';
import { PathPattern } from '../path/path-pattern.js';
import { matcherOf, mixed, type Segment, variable } from '../path/segment.js';
import type { DocumentRoute } from './document-routes.js';
import type { DocumentVersions, SentVersions } from './document-versions.js';
import { fillVariable, shapeOf, TEMPLATE_VARIABLE, toTemplate } from './path-template.js';

/**
 * Finds the routes that compete for the URLs of one path template, and which of them gets a
 * request.
 */
export class CompetingRoutes {
  private readonly competitors: ReadonlyMap<DocumentRoute, Competitor>;
  /**
   * The routes, grouped by path template. Variable names and the API version are ignored, so
   * `/v2/users/{id}` and `/{version}/users/{name}` are in one group.
   */
  private readonly routesByPathKey: ReadonlyMap<string, DocumentRoute[]>;

  /** @param routes The app's routes, in the order in which they are declared. */
  constructor(
    routes: readonly DocumentRoute[],
    private readonly versions: DocumentVersions,
    private readonly app: AppContext,
  ) {
    this.competitors = new Map(routes.map((route, at) => [route, this.toCompetitor(route, at)]));
    this.routesByPathKey = groupBy(routes, (route) => this.pathKeyOf(route));
  }

  /**
   * The other routes that can match the same URLs as `route`.
   *
   * @param sent The API version and the Nest version that the request names.
   */
  rivalsOf(route: DocumentRoute, method: string, sent: SentVersions): DocumentRoute[] {
    const text = this.versionSegmentOf(route, sent);
    const fitsVersion = ({ pattern }: DocumentRoute): boolean =>
      text === undefined || this.versions.api!.segment!.namesVersion(sent.api!, text, pattern);
    return this.routesByPathKey
      .get(this.pathKeyOf(route))!
      .filter((it) => it !== route && it.info.method.matchMethod(method) && fitsVersion(it));
  }

  /**
   * Whether some request with this method and these versions reaches the route.
   *
   * @param outline If given, only requests with exactly these query parameters, headers and media
   * types are tried.
   */
  isReached(
    route: DocumentRoute,
    method: string,
    sent: SentVersions,
    outline?: RequestOutline,
  ): boolean {
    const { versions } = this;
    const versionIndex = this.versionIndexOf(route);
    // A route with Nest's `@Version('2')` does not lose version 2 to a mapping for version 1.
    const hasSentNestVersion =
      versions.hasSharedSource && sent.nest !== undefined && route.nestVersions.includes(sent.nest);
    // Under URI versioning, Nest's version is in the path. So the URL `/v2/a` of `/{version}/a` also
    // names Nest's version 2, whatever `sent.nest` is.
    const isDecidedByPath =
      versions.nest?.type === VersioningType.URI &&
      this.versionSegmentOf(route, sent) !== undefined;
    const rivals = this.rivalsOf(route, method, sent).filter(
      (other) =>
        (!hasSentNestVersion || other.info.version.serves(sent.api)) &&
        (isDecidedByPath || versions.nestAccepts(other, sent)) &&
        coversUrls(other.pattern, route.pattern, versionIndex),
    );
    const target = {
      method,
      path: this.sampleUrlOf(route, sent),
      version: versions.supportedVersionFor(sent.api),
      options: this.app.options,
    };
    const competitorOf = (each: DocumentRoute): Competitor => this.competitors.get(each)!;
    return canWin(competitorOf(route), rivals.map(competitorOf), target, outline);
  }

  /**
   * The number of a route's conditions that the document cannot show, such as a host or
   * `@MatchWhen`.
   */
  countHiddenConditions(route: DocumentRoute): number {
    return unknownConditionsOf(this.competitors.get(route)!).length;
  }

  /**
   * A key that is equal for routes with the same path template, apart from the version. For
   * example, `/{version}/a` and `/v2/a` have the same key, because they compete.
   */
  private pathKeyOf(route: DocumentRoute): string {
    const versionIndex = this.versionIndexOf(route);
    const segments = splitPath(shapeOf(toTemplate(route.pattern).template));
    const shape = segments.map((text, at) => (at === versionIndex ? '{version}' : text));
    return `${route.isMatchedByAdapter} ${joinPath(shape)}`;
  }

  /** The position of the version in a route's path, or -1. */
  private versionIndexOf(route: DocumentRoute): number {
    return this.versions.isInPath(route) ? this.versions.api!.segment!.index : -1;
  }

  /** The text of the version in a route's URL, such as `v2`. */
  private versionSegmentOf(route: DocumentRoute, sent: SentVersions): string | undefined {
    const index = this.versionIndexOf(route);
    if (index < 0 || sent.api === undefined) return undefined;
    return tryDecode(splitPath(this.sampleUrlOf(route, sent))[index]!);
  }

  private sampleUrlOf(route: DocumentRoute, sent: SentVersions): string {
    const { template } = toTemplate(route.pattern);
    const inPath = this.versions.pathVariableFor(route, sent.api);
    const filled = inPath ? fillVariable(template, inPath.name, inPath.value) : template;
    return filled.replace(TEMPLATE_VARIABLE, 'x');
  }

  private toCompetitor(route: DocumentRoute, order: number): Competitor {
    const { info, declared, nestVersions } = route;
    const { handler } = declared;
    const { hasConstraints } = this.app.platform;
    const isStandard = declared.kind !== 'mapped';
    const signature = readHandlerSignature({ reference: handler, verb: 'all' }, info, isStandard);
    const limits = Object.entries({
      host: readMetadata(NEST_KEYS.host, handler.controller),
      constraints:
        hasConstraints && readMetadata(NEST_KEYS.fastifyConstraints, functionOf(handler)),
      // Count `@Next()` as a restriction, because the handler may pass any request to a later
      // handler.
      next: signature.hasNextParam && String(order),
    });
    // At equal rank, a route with a Nest `@Version()` wins (`tieBreak`). For a standard route such
    // as `@Get()`, this rule applies only on Fastify. `hasConstraints` is true only for Fastify.
    const hasNestVersion =
      nestVersions.length > 0 && this.versions.nest?.type !== VersioningType.URI;
    return {
      info,
      pattern: withoutRegexes(route.pattern),
      limits: limits.flatMap(([kind, limit]) => (limit ? `${kind} ${formatValue(limit)}` : [])),
      tieBreak: hasNestVersion && (!isStandard || hasConstraints) ? 0 : undefined,
      declaration: { order, isStandard, nestVersions: hasNestVersion ? nestVersions.join() : '' },
    };
  }
}

/**
 * Whether `outer` matches every URL of `inner`, for two patterns with the same template.
 * `/{id}` covers `/{id:\d+}`, but not the other way round.
 *
 * @param versionIndex A segment to ignore, because it has the same API version in both.
 */
function coversUrls(outer: PathPattern, inner: PathPattern, versionIndex: number): boolean {
  const shapeAt = (segment: Segment): string => new PathPattern('', [segment]).shape;
  return outer.segments.every((segment, at) => {
    const other = inner.segments[at]!;
    if (at === versionIndex || shapeAt(segment) === shapeAt(other)) return true;
    if (segment.kind === 'rest' || other.kind === 'rest') return segment.kind === 'rest';
    return !matcherOf(segment) && !shapeAt(segment).includes('?');
  });
}

/**
 * Replaces each regex with `.+`, so that the sample URL `/users/x` matches `/users/{id:\d+}`.
 * Removing the regex would lower the pattern's rank.
 */
function withoutRegexes({ text, segments }: PathPattern): PathPattern {
  const widen = (segment: Segment): Segment => {
    if (!matcherOf(segment)) return segment;
    if (segment.kind === 'variable') return variable(segment.name, '.+');
    if (segment.kind !== 'mixed') return segment;
    return mixed(
      segment.parts.map((it) => (it.kind === 'variable' && it.regex ? { ...it, regex: '.+' } : it)),
    );
  };
  return new PathPattern(text, segments.map(widen));
}
