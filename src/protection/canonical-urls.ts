import { unique } from '../common/collections.js';
import { pathOf } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { canonicalVariantOf, type HandlerReference, isVersioned } from '../mapping/mapping.js';
import type { Match } from '../mapping/match-result.js';
import { encodeSegment, joinPath, splitPath } from '../path/path-encoding.js';
import type { VersionMounts } from './version-mounts.js';

/** A URL that gives the winner the same variables and API version as the request. */
export interface CanonicalUrl {
  readonly path: string;
  /** Whether it only writes the request's own version in another way, as `v1.0` does for `v1`. */
  readonly isOtherVersionText: boolean;
}

/**
 * Several URLs can give a handler the same variables: with a suffix, a trailing slash, matrix
 * variables, another case, needless escapes, a host in front, or another way to write the version.
 * This class finds the canonical URL of a request, which has none of those. There is more than one
 * only where middleware may have been written for either.
 */
export class CanonicalUrls {
  /**
   * @param ignoresCase Whether the adapter does.
   * @param defaultVersionPaths The URLs of a handler with Nest's default URI version in them.
   */
  constructor(
    private readonly table: MappingTable<Endpoint>,
    private readonly versionMounts: VersionMounts | undefined,
    private readonly ignoresCase: boolean,
    private readonly defaultVersionPaths?: (handler: HandlerReference, path: string) => string[],
  ) {}

  /** Whether even a URL without escapes, suffixes and the like can have another canonical URL. */
  get concernsUsualUrls(): boolean {
    return this.ignoresCase || !!this.defaultVersionPaths;
  }

  /** The canonical URLs that differ from `target`, the URL as sent. For most requests there is none. */
  of(match: Match<Endpoint>, target: string): CanonicalUrl[] {
    const isCanonical = this.isSurelyCanonical(match, target);
    if (isCanonical && !this.versionMounts && !this.defaultVersionPaths) return [];
    const paths = isCanonical ? [match.path.text] : pathsOf(match);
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

  /** Whether the request uses a URL variant that only this module allows, or that can skip any middleware. */
  isLenient(match: Match<Endpoint>, target: string): boolean {
    const { mapping, variant, path } = match;
    if (!target.startsWith('/')) return true;
    const [sent, texts] = this.versionTextsOf(pathsOf(match)[0]!, match) ?? [];
    if (texts && texts[0] !== sent) return true;
    if (mapping.isStandard) return false;
    const hasMatrix = !!path.matrix && path.text.includes(';');
    const differsInCase =
      !this.table.rules.caseSensitive &&
      path.values.join('/') !== variant.canonicalSegments(path).join('/');
    return variant.addition !== '' || hasMatrix || differsInCase;
  }

  /** A quick test that saves building the canonical URL. */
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
   * The text of the version segment, and the texts whose middleware the request must pass. Those are
   * the texts of its version, which a resolver may have chosen. A standard or version-neutral handler
   * also gets texts that are no version, such as `zzz`, and then it is the texts of all versions.
   */
  private versionTextsOf(
    path: string,
    { mapping, variant: { declared }, request }: Match<Endpoint>,
  ): [sent: string, texts: string[], isSameVersion: boolean] | undefined {
    const { versionMounts: mounts } = this;
    const { versioning } = this.table;
    const inPath = mounts?.segment.read(path, declared);
    if (!mounts || !versioning || inPath === undefined) return undefined;
    const sent = splitPath(path)[mounts.segment.index]!;
    const version = versioning.find(isVersioned(mapping) ? request.version : inPath);
    if (version !== undefined) {
      const texts = mounts.textsFor(version, declared).map(encodeSegment);
      return texts.length > 0 ? [sent, texts, version === versioning.find(inPath)] : undefined;
    }
    // A versioned handler responds with 400 to such a request.
    return isVersioned(mapping)
      ? undefined
      : [sent, mounts.allTextsFor(declared).map(encodeSegment), false];
  }
}

function pathsOf({ mapping, variant, path }: Match<Endpoint>): string[] {
  if (mapping.isStandard) {
    // Its parameters stay as sent, since plain Nest accepts the same escapes in them.
    const sent = splitPath(path.text);
    const segments = variant.canonicalSegments(path, sent);
    return [joinPath(segments.map((text, at) => (text === sent[at] ? text : encodeSegment(text))))];
  }
  const canonical = joinPath(variant.canonicalSegments(path).map(encodeSegment));
  // In the value of {*rest}, an escaped slash cannot be told from a real one.
  const withSlashes = variant.declared.isCatchAll ? canonical.replaceAll('%2F', '/') : canonical;
  const hasTwin = canonicalVariantOf(mapping, variant).text !== variant.text;
  return unique([canonical, withSlashes, hasTwin ? canonical.slice(0, -1) : canonical]);
}
