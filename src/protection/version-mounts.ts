import { unique } from '../common/collections.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import type { VersionSegment } from '../versions/version-segment.js';
import type { MiddlewareBindings } from './middleware-bindings.js';

/**
 * Knows how the app's middleware writes API versions in its mount paths. A handler reads `v1`,
 * `v01` and `1.0` as one version, but middleware on `/api/v1` runs for one of them only.
 */
export class VersionMounts {
  /** The words in mount paths that look like a version, and whether some mount path is unknown. */
  private known: { words: string[]; isPartial: boolean } | undefined;

  constructor(
    private readonly bindings: MiddlewareBindings,
    private readonly versioning: ApiVersioning,
    readonly segment: VersionSegment,
  ) {}

  /** Whether any middleware is mounted on a path with a version in it. */
  get hasAny(): boolean {
    return this.mounts.words.length > 0;
  }

  /** The canonical text of a supported version in the pattern's segment, and the texts that mounts use. */
  textsFor(version: string, pattern: PathPattern): string[] {
    const { words, isPartial } = this.mounts;
    const usual = this.segment.textsFor(version, pattern).slice(0, isPartial ? undefined : 1);
    return unique([
      ...usual,
      ...words.filter((it) => this.segment.namesVersion(version, it, pattern)),
    ]);
  }

  /** The same for all versions, including unsupported ones that a mount names. */
  allTextsFor(pattern: PathPattern): string[] {
    return unique([
      ...this.versioning.supportedVersions.flatMap((version) => this.textsFor(version, pattern)),
      ...this.mounts.words.filter((word) => this.segment.matchesText(word, pattern)),
    ]);
  }

  private get mounts(): NonNullable<typeof this.known> {
    if (this.known) return this.known;
    const { stack, all } = this.bindings;
    const paths = [...stack.mountPaths(), ...all.flatMap((it) => it.paths ?? [])].flat(Infinity);
    const words = paths.flatMap(
      (path) =>
        String(path)
          .replaceAll('\\', '')
          .match(/[\w.~-]+/g) ?? [],
    );
    // Under "v{version}", a scheme of the app's may read only what follows the "v".
    const isVersion = (word: string): boolean =>
      [word, word.replace(/^v/, '')].some((it) => this.segment.looksLikeVersion(it));
    return (this.known = {
      words: unique(words).filter(isVersion),
      isPartial: paths.includes(undefined),
    });
  }
}

export function versionMountsOf(
  bindings: MiddlewareBindings,
  { versioning }: MappingTable<Endpoint>,
): VersionMounts | undefined {
  return versioning?.segment && new VersionMounts(bindings, versioning, versioning.segment);
}
