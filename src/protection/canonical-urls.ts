import { unique } from '../common/collections.js';
import { pathOf } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { canonicalVariantOf, type HandlerReference, isVersioned } from '../mapping/mapping.js';
import type { Match } from '../mapping/match-result.js';
import { encodeSegment, joinPath, splitPath } from '../path/path-encoding.js';
import type { VersionMounts } from './version-mounts.js';

/**
 * A URL that gives the chosen handler the same path variables and API version as the request does.
 */
export interface CanonicalUrl {
  readonly path: string;
  /** Whether this URL has the request's API version in another form, such as `v1.0` for `v1`. */
  readonly isOtherVersionText: boolean;
}

/**
 * Finds the canonical URL of a request: the handler's pattern, filled in with the request's
 * variables. For `/users/{id}`, the canonical URL of `/users/7.json`, `/users/7/` and `/users/%37`
 * is `/users/7`.
 *
 * A URL variant can have a suffix, a trailing slash, matrix variables, other letter case, needless
 * escapes, a host in front, or another text for the version. A request has several canonical URLs
 * if middleware could be mounted on any of them, such as `/v1/a` and `/v1.0/a`.
 */
export class CanonicalUrls {
  /**
   * @param ignoresCase Whether the adapter matches paths case-insensitively.
   * @param defaultVersionPaths Adds Nest's default URI version to a path: `/v1/a` for `/a`.
   */
  constructor(
    private readonly table: MappingTable<Endpoint>,
    private readonly versionMounts: VersionMounts | undefined,
    private readonly ignoresCase: boolean,
    private readonly defaultVersionPaths?: (handler: HandlerReference, path: string) => string[],
  ) {}

  /**
   * Whether a URL without escapes or a suffix can still differ from its canonical URL: `/Users`
   * from `/users` if letter case is ignored, or `/a` from `/v1/a` if there is a default URI
   * version.
   */
  get affectsSimpleUrls(): boolean {
    return this.ignoresCase || !!this.defaultVersionPaths;
  }

  /**
   * The canonical URLs that differ from `target`, the URL as sent. For most requests there is none.
   */
  urlsOtherThan(match: Match<Endpoint>, target: string): CanonicalUrl[] {
    const isCanonical = this.isSurelyCanonical(match, target);
    if (isCanonical && !this.versionMounts && !this.defaultVersionPaths) return [];
    const paths = isCanonical ? [match.path.text] : canonicalPathsOf(match);
    const urls = paths.flatMap((path) => [
      { path, isOtherVersionText: false },
      ...(this.defaultVersionPaths?.(match.mapping.handler, path) ?? []).map((each) => ({
        path: each,
        isOtherVersionText: false,
      })),
      ...this.withOtherVersionTexts(path, match),
    ]);
    return urls.filter(({ path }) => path !== pathOf(target));
  }

  /**
   * Whether the request uses one of these URL variants: a form that only this module accepts, such
   * as `/a.json` or `/a;x=1`, a URL with a host (`http://host/a`), or another text for the version
   * (`/v01/a` for `/v1/a`). Each of them can skip middleware on any adapter.
   */
  isLenientVariant(match: Match<Endpoint>, target: string): boolean {
    const { mapping, variant, path } = match;
    if (!target.startsWith('/')) return true;
    const [sent, texts] = this.versionTextsOf(canonicalPathsOf(match)[0]!, match) ?? [];
    if (texts && texts[0] !== sent) return true;
    if (mapping.isStandard) return false;
    const hasMatrix = !!path.matrix && path.text.includes(';');
    const differsInCase =
      !this.table.rules.caseSensitive &&
      path.values.join('/') !== variant.canonicalSegments(path).join('/');
    return variant.addition !== '' || hasMatrix || differsInCase;
  }

  /** A cheap pre-check that saves building the canonical URL. False only means "not sure". */
  private isSurelyCanonical(
    { mapping, variant, path, request }: Match<Endpoint>,
    target: string,
  ): boolean {
    const mayDifferInCase = mapping.isStandard ? this.ignoresCase : !this.table.rules.caseSensitive;
    return (
      path.isVerbatim &&
      variant.addition === '' &&
      (!mayDifferInCase || (path.key === path.text && !/[A-Z]/.test(variant.text))) &&
      path.text === request.path &&
      !path.text.endsWith('/') &&
      pathOf(target) === path.text
    );
  }

  /**
   * Copies of `path` with the version segment replaced, such as `/v1/a` for `/v01/a`. The
   * middleware of these paths must have run for the request too.
   */
  private withOtherVersionTexts(path: string, match: Match<Endpoint>): CanonicalUrl[] {
    const [sent, texts, isSameVersion = false] = this.versionTextsOf(path, match) ?? [];
    return (texts ?? [])
      .filter((text) => text !== sent)
      .map((text) => ({
        path: joinPath(splitPath(path).with(this.versionMounts!.segment.index, text)),
        isOtherVersionText: isSameVersion,
      }));
  }

  /**
   * Lists the version segments whose middleware must have run for the request. For `/v01/a`, `sent`
   * is `v01`, and `texts` has the forms of that version that middleware may be mounted on, such as
   * `v1` and `1.0`.
   *
   * `isSameVersion` is false if the app's version resolver has chosen a version other than the one
   * in the path.
   *
   * If the handler has no API version and the segment is not a version, as in `/zzz/a`, `texts` has
   * the forms of all versions.
   */
  private versionTextsOf(
    path: string,
    { mapping, variant: { declared }, request }: Match<Endpoint>,
  ): [sent: string, texts: string[], isSameVersion: boolean] | undefined {
    const { versionMounts: mounts } = this;
    const { versioning } = this.table;
    const versionInPath = mounts?.segment.read(path, declared);
    if (!mounts || !versioning || versionInPath === undefined) return undefined;
    const sent = splitPath(path)[mounts.segment.index]!;
    const version = versioning.find(isVersioned(mapping) ? request.version : versionInPath);
    if (version !== undefined) {
      const texts = mounts.textsFor(version, declared).map(encodeSegment);
      return texts.length > 0
        ? [sent, texts, version === versioning.find(versionInPath)]
        : undefined;
    }
    // The version is unsupported. A versioned handler responds with 400, so it needs no check.
    return isVersioned(mapping)
      ? undefined
      : [sent, mounts.allTextsFor(declared).map(encodeSegment), false];
  }
}

/**
 * Fills the matched pattern with the request's variables. The first path is the main canonical
 * path.
 */
function canonicalPathsOf({ mapping, variant, path }: Match<Endpoint>): string[] {
  if (mapping.isStandard) {
    // Do not normalize escapes in the params of a standard route (`@Get()` and its siblings). Nest
    // without this module also accepts `/users/%37` for `/users/:id`.
    const sent = splitPath(path.text);
    const segments = variant.canonicalSegments(path, sent);
    return [joinPath(segments.map((text, at) => (text === sent[at] ? text : encodeSegment(text))))];
  }
  const canonical = joinPath(variant.canonicalSegments(path).map(encodeSegment));
  // Add the path with real slashes too: `/files/{*rest}` gets the same value from `/files/a%2Fb`
  // and from `/files/a/b`.
  const withSlashes = variant.declared.isCatchAll ? canonical.replaceAll('%2F', '/') : canonical;
  // Add the path without its trailing slash too, if the handler matches both forms. For example,
  // `@GetMapping()` in `@Controller('a')` matches `/a` and `/a/`.
  const hasFormWithoutSlash = canonicalVariantOf(mapping, variant).text !== variant.text;
  return unique([canonical, withSlashes, hasFormWithoutSlash ? canonical.slice(0, -1) : canonical]);
}
