import { VersioningType } from '@nestjs/common';
import { unique } from '../common/collections.js';
import { MediaType } from '../media/media-type.js';
import type { DocumentVersions, SentVersions } from './document-versions.js';
import type { HandlerOperation } from './handler-operation.js';
import {
  type Body,
  type Content,
  isSuccessWithBody,
  JSON_TYPE,
  listInMarkdown,
  type Operation,
  withNote,
} from './openapi-types.js';
import { setParameter, type VersionInput } from './version-parameters.js';

/**
 * Writes versions into the media types of one operation, as in `application/json;v=2` or
 * `application/vnd.acme.v2+json`.
 */
export class VersionMediaTypes {
  /** Whether the caller must set Accept to reach the operation in its version. */
  readonly isAcceptRequired: boolean;
  /** The type of a response whose decorators name no type. */
  private readonly defaultType: string;
  /** Whether the document puts the version of the `apiVersion` option into media types. */
  private readonly carriesApiVersion: boolean;
  /** Whether the document puts the version of Nest's own versioning into media types. */
  private readonly carriesNestVersion: boolean;

  /**
   * @param inputs The versions that a client must send: `api` for the `apiVersion` option, and
   * `nest` for Nest's versioning.
   */
  constructor(
    private readonly versions: DocumentVersions,
    inputs: Record<keyof SentVersions, VersionInput>,
  ) {
    const { header, query, mediaType, mediaTypeParameter } = versions.api?.options ?? {};
    // A header or a query parameter is easier for a client, so the document prefers those.
    this.carriesApiVersion =
      inputs.api.hasEffect && !header && !query && !!(mediaType ?? mediaTypeParameter);
    this.carriesNestVersion =
      inputs.nest.hasEffect && versions.nest?.type === VersioningType.MEDIA_TYPE;
    this.isAcceptRequired =
      (this.carriesApiVersion && inputs.api.isRequired) ||
      (this.carriesNestVersion && inputs.nest.isRequired);
    const vendorType = mediaTypeParameter ? undefined : versions.api?.sources.vendorType;
    this.defaultType = (this.carriesApiVersion && vendorType?.baseType.essence) || JSON_TYPE;
  }

  /** Lists each body of a handler under the media types of the versions that reach the handler. */
  withVersionedTypes(handler: HandlerOperation): HandlerOperation {
    const { route, reachedWith, operation } = handler;
    const { requestBody, responses } = operation;
    const hasVersion = route.isVersioned || route.nestVersions.length > 0;
    const addsVersionToTypes = hasVersion && (this.carriesApiVersion || this.carriesNestVersion);
    if (!addsVersionToTypes && !(route.isVersioned && this.versions.api?.sources.vendorType))
      return handler;

    const withVersionsInContent = (content: Content, isRequest = false): Content =>
      Object.fromEntries(
        Object.entries(content).flatMap(([type, media]) => {
          // Leave request types such as multipart/form-data unchanged. The client's HTTP library
          // writes that Content-Type, and cannot add a version.
          const keepsType = !addsVersionToTypes || (isRequest && type !== this.defaultType);
          const usable = this.versionsUsableWith(type, reachedWith);
          const names = usable.map((sent) =>
            keepsType ? type : this.versionedTypeFor(sent, type, isRequest),
          );
          return names.map((name) => [name, media]);
        }),
      );
    const defaultContent: Content = { [this.defaultType]: { schema: {} } };
    const versionedResponses = Object.entries(responses)
      .filter(
        ([status, { content }]) => isSuccessWithBody(status) && (addsVersionToTypes || content),
      )
      .map(([status, body]): [string, Body] => [
        status,
        { ...body, content: withVersionsInContent(body.content ?? defaultContent) },
      ]);
    // Many clients build Accept from the response types. If no 2xx response has a versioned type (a
    // 204, or `text/csv`), add a `default` error response with a versioned JSON type.
    const carriesVersion = this.successTypesOf(operation).some((type) =>
      reachedWith.some((sent) => this.versionedTypeFor(sent, type) !== type),
    );
    if (addsVersionToTypes && !carriesVersion) {
      const { default: error = { description: 'An error.' } } = responses;
      versionedResponses.push([
        'default',
        { ...error, content: withVersionsInContent({ ...defaultContent, ...error.content }) },
      ]);
    }
    return {
      ...handler,
      operation: {
        ...operation,
        ...(requestBody?.content && {
          requestBody: {
            ...requestBody,
            content: withVersionsInContent(requestBody.content, true),
          },
        }),
        responses: { ...responses, ...Object.fromEntries(versionedResponses) },
      },
    };
  }

  /**
   * Tells the caller what to send in Accept, because some generated clients never set that header.
   * OpenAPI lets tools ignore a parameter named Accept, so the description repeats the values.
   *
   * @param handlers The handlers of the merged operation, before versions are added to their media
   * types. The first handler gives the default value.
   */
  withAcceptHeader(merged: Operation, handlers: readonly HandlerOperation[]): Operation {
    if (!this.carriesApiVersion && !this.carriesNestVersion) return merged;
    const values = unique(
      handlers.flatMap(({ operation, reachedWith }) =>
        this.acceptableTypesOf(operation).flatMap((type) =>
          this.versionsUsableWith(type, reachedWith).map((sent) => this.acceptValueFor(sent, type)),
        ),
      ),
    );
    const required = this.isAcceptRequired;
    const schema = { type: 'string', enum: values, ...(required && { default: values[0] }) };
    return withNote(
      setParameter(merged, { name: 'Accept', in: 'header', required, schema }),
      `To choose the API version, set the Accept header to one of: ${listInMarkdown(values)}.`,
    );
  }

  /** The types that a caller puts in Accept to get a handler's response, without a version. */
  acceptableTypesOf(operation: Operation): string[] {
    const types = this.successTypesOf(operation);
    return types.length > 0 ? types : [this.defaultType];
  }

  private successTypesOf({ responses }: Operation): string[] {
    return Object.entries(responses).flatMap(([status, { content }]) =>
      isSuccessWithBody(status) ? Object.keys(content ?? { [this.defaultType]: {} }) : [],
    );
  }

  /**
   * Selects the versions in which the media type can be used. The "no version" entry is dropped if
   * another entry has a version.
   */
  private versionsUsableWith(type: string, all: readonly SentVersions[]): SentVersions[] {
    const parsed = MediaType.tryParse(type);
    const usable = all.filter((sent) => !parsed || this.versions.allowsType(parsed, sent));
    const named = usable.filter(
      ({ api, nest }) =>
        (!this.carriesApiVersion || api !== undefined) &&
        (!this.carriesNestVersion || nest !== undefined),
    );
    return named.length > 0 ? named : usable;
  }

  /**
   * The Accept value for a type in a version. If the version is in a vendor type, CSV needs both:
   * `text/csv, application/vnd.acme.v2+json;q=0.1`.
   */
  private acceptValueFor(sent: SentVersions, type: string): string {
    const own = this.versionedTypeFor(sent, type);
    const vendorType = this.vendorTypeFor(sent);
    const parsed = MediaType.tryParse(own);
    const namesVersion = parsed && this.versions.api?.sources.vendorType?.versionIn(parsed);
    return vendorType && !namesVersion ? `${own}, ${vendorType};q=0.1` : own;
  }

  /**
   * @param isRequest True for a request body's type. Nest's version is then left out, because Nest
   * reads it only from Accept.
   */
  private versionedTypeFor(sent: SentVersions, type: string, isRequest = false): string {
    const { api, nest } = this.versions;
    const [essence = '', ...ownParameters] = type.split(';');
    const parameterName = api?.options.mediaTypeParameter;
    const added = unique([
      // Nest 11 finds its version only in the first parameter.
      this.carriesNestVersion && !isRequest && sent.nest && nest?.type === VersioningType.MEDIA_TYPE
        ? nest.key + sent.nest
        : '',
      this.carriesApiVersion && parameterName && sent.api ? `${parameterName}=${sent.api}` : '',
    ]);
    const name = (essence === this.defaultType && this.vendorTypeFor(sent)) || essence;
    return [name, ...added.filter(Boolean), ...ownParameters].join(';');
  }

  private vendorTypeFor({ api: version }: SentVersions): string | undefined {
    const { api } = this.versions;
    if (!api || !this.carriesApiVersion || api.options.mediaTypeParameter || !version)
      return undefined;
    return api.sources.vendorType?.forVersion(api.withoutPrefix(version));
  }
}
