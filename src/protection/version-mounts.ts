import { unique } from '../common/collections.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import type { VersionSegment } from '../versions/version-segment.js';
import type { MiddlewareBindings } from './middleware-bindings.js';

/**
 * Finds the API versions in the paths that middleware is mounted on, such as `v1` in
 * `app.use('/api/v1', auth)`. The module treats `v1`, `v01` and `1.0` as the same version, but that
 * middleware runs only for `v1`.
 */
export class VersionMounts {
  /**
   * The parts of mount paths that look like a version, such as `v1`. `hasUnknownPath` is true if
   * the adapter has not stored the path of some middleware.
   */
  private cachedMounts: { words: string[]; hasUnknownPath: boolean } | undefined;

  constructor(
    private readonly bindings: MiddlewareBindings,
    private readonly versioning: ApiVersioning,
    readonly segment: VersionSegment,
  ) {
    bindings.stack.onMountInParent?.(() => (this.cachedMounts = undefined));
  }

  /** Whether any middleware is mounted on a path with a version in it. */
  get hasVersionedMount(): boolean {
    return this.mounts.words.length > 0;
  }

  /**
   * The path segments for a supported version that middleware may be mounted on: the usual form,
   * such as `v1`, and each form that a mount path uses, such as `v1.0`. If the adapter does not
   * store the path of some mount, all common forms are included.
   */
  textsFor(version: string, pattern: PathPattern): string[] {
    const { words, hasUnknownPath } = this.mounts;
    const standardTexts = this.segment
      .textsFor(version, pattern)
      .slice(0, hasUnknownPath ? undefined : 1);
    return unique([
      ...standardTexts,
      ...words.filter((word) => this.segment.namesVersion(version, word, pattern)),
    ]);
  }

  /**
   * Like `textsFor`, for all versions. It includes unsupported versions that appear in a mount
   * path.
   */
  allTextsFor(pattern: PathPattern): string[] {
    return unique([
      ...this.versioning.supportedVersions.flatMap((version) => this.textsFor(version, pattern)),
      ...this.mounts.words.filter((word) => this.segment.matchesText(word, pattern)),
    ]);
  }

  private get mounts(): NonNullable<typeof this.cachedMounts> {
    if (this.cachedMounts) return this.cachedMounts;
    const { stack, all } = this.bindings;
    const paths = [...stack.mountPaths(), ...all.flatMap((binding) => binding.paths ?? [])].flat(
      Infinity,
    );
    const words = paths.flatMap(
      (path) =>
        String(path)
          .replaceAll('\\', '')
          .match(/[\w.~-]+/g) ?? [],
    );
    // Test the word without its "v" too. With the pattern "v{version}", a custom version parser may
    // accept "1" but not "v1".
    const isVersion = (word: string): boolean =>
      [word, word.replace(/^v/, '')].some((text) => this.segment.looksLikeVersion(text));
    return (this.cachedMounts = {
      words: unique(words).filter(isVersion),
      hasUnknownPath: paths.includes(undefined),
    });
  }
}

/**
 * Creates the app's `VersionMounts`, or returns `undefined` if the API version is not in the path.
 */
export function versionMountsOf(
  bindings: MiddlewareBindings,
  { versioning }: MappingTable<Endpoint>,
): VersionMounts | undefined {
  return versioning?.segment && new VersionMounts(bindings, versioning, versioning.segment);
}
