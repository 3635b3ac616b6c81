import { VERSION_NEUTRAL, type VersioningOptions, VersioningType } from '@nestjs/common';
import { versioningOf } from '../checks/invalid-versions.js';
import { groupBy, toList } from '../common/collections.js';
import { formatValue } from '../common/text.js';
import { VersionCondition } from '../conditions/version-condition.js';
import type { AppContext } from '../endpoints/app-context.js';
import { functionOf } from '../explorer/handler-method.js';
import { isReachedIn } from '../insight/version-reachability.js';
import { isVersioned } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import { type OperationEntry, shapeOf } from './operation-entry.js';
import { inMediaTypes, inParameter, inPath } from './version-parameters.js';

/** What a document says of API versions: of one, or of all. */
export class DocumentVersions {
  private readonly versioning: ApiVersioning | undefined;
  private readonly nests: VersioningOptions | undefined;
  /** The one that the document is for, as the app has written it. */
  private readonly chosen: string | undefined;

  /** @param omittedSegments How many the document leaves off the start of each path. */
  constructor(
    app: AppContext,
    asked: string | undefined,
    private readonly omittedSegments: number,
  ) {
    this.versioning = versioningOf(app.methods, app.options);
    this.nests = app.config.getVersioning();
    this.chosen = this.versioning ? this.versioning.find(asked) : this.nests && asked;
    if (asked === undefined || this.chosen !== undefined) return;
    const fix = this.versioning
      ? `Use one of ${this.versioning.supportedVersions.join(', ')}.`
      : 'Set the apiVersion option of RequestMappingModule, or leave this one out.';
    throw new Error(
      `createOpenApiDocument: the app has no API version ${formatValue(asked)}. ${fix}`,
    );
  }

  /** The entries that a request in the document's version can reach. */
  reached(entries: readonly OperationEntry[]): OperationEntry[] {
    const { chosen, versioning } = this;
    if (chosen === undefined) return [...entries];
    if (!versioning) return entries.filter((entry) => this.isInNestVersion(entry, chosen));
    const hostOf = ({ subject }: OperationEntry): string =>
      String(readMetadata(NEST_KEYS.host, subject.declared.handler.controller));
    const keyOf = (entry: OperationEntry): string =>
      [shapeOf(entry), entry.keys, hostOf(entry), this.nestVersionsOf(entry).map(String)].join(' ');
    const groups = groupBy(entries, keyOf);
    return entries.filter((entry) => {
      const segment = this.segmentOf(entry);
      const literal = segment && isOurs(entry) && versioning.find(segment);
      if (literal && literal !== chosen) return false;
      const others = groups.get(keyOf(entry))!.filter((other) => other.subject !== entry.subject);
      return isReachedIn(chosen, infoOf(entry), others.map(infoOf), versioning);
    });
  }

  /** Gives a client a way to send the version. */
  describe(entry: OperationEntry): OperationEntry {
    return this.withOurs(this.withNests(entry));
  }

  private withOurs(entry: OperationEntry): OperationEntry {
    const { versioning, chosen } = this;
    if (!versioning) return entry;
    const all = chosen === undefined ? versioning.supportedVersions : [chosen];
    const served = all.filter((version) => entry.subject.info.version.serves(version));
    const segment = this.segmentOf(entry) ?? '';
    const variable = /\{([^}]+)\}/.exec(segment)?.[1];
    const isInPath =
      variable !== undefined &&
      (!!entry.subject.info.version.parsed || /^v$|version/i.test(variable));
    if (!isOurs(entry))
      return isInPath
        ? inPath(entry, variable, segment, all, versioning, chosen !== undefined)
        : entry;

    if (served.length > 0 && served.every((version) => versioning.noticeFor(version))) {
      entry = { ...entry, operation: { ...entry.operation, deprecated: true } };
    }
    if (isInPath) return inPath(entry, variable, segment, all, versioning, chosen !== undefined);
    return versioning.find(segment) ? entry : this.outsidePath(entry, all, served, versioning);
  }

  private outsidePath(
    entry: OperationEntry,
    all: string[],
    served: string[],
    versioning: ApiVersioning,
  ): OperationEntry {
    const { header, query, mediaTypeParameter, vary, default: usual } = versioning.options;
    const { chosen } = this;
    const { vendorType } = versioning.sources;
    if (header || query) {
      const required =
        versioning.isRequired || (chosen !== undefined && chosen !== versioning.find(usual));
      const preset = chosen ?? versioning.find(usual);
      const schema = {
        type: 'string',
        ...(all.length > 0 && { enum: all }),
        ...(preset && { default: preset }),
      };
      return inParameter(entry, {
        name: (header ?? query)!,
        in: header ? 'header' : 'query',
        required,
        schema,
      });
    }
    if (mediaTypeParameter) {
      return inMediaTypes(entry, (type) =>
        served.map((version) => `${type};${mediaTypeParameter}=${version}`),
      );
    }
    if (vendorType) {
      const names = served.map((version) => vendorType.forVersion(versioning.bare(version)));
      return inMediaTypes(
        entry,
        (type) => (type === vendorType.plain.essence ? names : []),
        vendorType.plain.essence,
      );
    }
    // OpenAPI describes Authorization by a security scheme.
    const names = toList(vary).filter((name) => name.toLowerCase() !== 'authorization');
    const description = 'Decides the API version.';
    return names.reduce(
      (each, name) =>
        inParameter(each, {
          name,
          in: 'header',
          required: false,
          description,
          schema: { type: 'string' },
        }),
      entry,
    );
  }

  private withNests(entry: OperationEntry): OperationEntry {
    const { nests, chosen } = this;
    const declared = this.nestVersionsOf(entry);
    const names = declared.filter((version) => typeof version === 'string');
    const versions =
      !this.versioning && chosen !== undefined ? names.filter((it) => it === chosen) : names;
    if (versions.length === 0) return entry;
    if (nests?.type === VersioningType.MEDIA_TYPE) {
      return inMediaTypes(entry, (type) =>
        versions.map((version) => `${type};${nests.key}${version}`),
      );
    }
    if (nests?.type !== VersioningType.HEADER) return entry;
    const required = !declared.includes(VERSION_NEUTRAL);
    return inParameter(entry, {
      name: nests.header,
      in: 'header',
      required,
      schema: { type: 'string', enum: versions },
    });
  }

  private isInNestVersion(entry: OperationEntry, version: string): boolean {
    const { nests } = this;
    const declared = this.nestVersionsOf(entry);
    if (nests?.type !== VersioningType.URI) {
      return (
        declared.length === 0 ||
        declared.includes(version) ||
        declared.every((it) => it === VERSION_NEUTRAL)
      );
    }
    const prefix = nests.prefix === false ? '' : (nests.prefix ?? 'v');
    const own = declared.find(
      (it) => typeof it === 'string' && entry.template.split('/').includes(prefix + it),
    );
    return own === undefined || own === version;
  }

  private nestVersionsOf({ subject: { declared } }: OperationEntry): unknown[] {
    const { handler } = declared;
    const own =
      readMetadata(NEST_KEYS.version, functionOf(handler)) ??
      readMetadata(NEST_KEYS.version, handler.controller);
    return this.nests ? toList(own ?? this.nests.defaultVersion) : [];
  }

  private segmentOf({ template }: OperationEntry): string | undefined {
    const at = this.versioning?.options.pathSegment;
    return at === undefined ? undefined : template.split('/')[at + 1 - this.omittedSegments];
  }
}

function isOurs({ subject: { declared, info } }: OperationEntry): boolean {
  return isVersioned({ isStandard: declared.kind !== 'mapped', info });
}

function infoOf(entry: OperationEntry): RequestMappingInfo {
  const { info } = entry.subject;
  return isOurs(entry) ? info : info.with({ version: new VersionCondition(VERSION_NEUTRAL) });
}
