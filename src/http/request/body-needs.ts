import { bodyConditionOf } from '../../conditions/body-condition.js';
import { hasBody, type MappingRequest } from '../../conditions/mapping-request.js';
import { parseContentType } from '../../media/content-type.js';
import { MediaType } from '../../media/media-type.js';
import type { HandlerSignature } from '../handler-signature.js';
import type { BodyDecoder } from './body-decoder.js';

const JSON_TYPE = MediaType.parse('application/json');

/**
 * The form in which a handler or its `@MatchBody` needs the body: as a decoded value, or as a
 * Buffer.
 */
export type BodyForm = 'decoded' | 'bytes';

/**
 * Tells in which form each handler needs the body of one request, when the app's parsers have not
 * read it.
 */
export class BodyNeeds {
  /** The request's Content-Type. It is `null` if the header is missing, malformed or multipart. */
  readonly type: MediaType | null;
  private readonly isDecodable: boolean;

  constructor(
    private readonly request: MappingRequest,
    decoder: BodyDecoder,
  ) {
    const type = parseContentType(request.header('content-type'));
    // Multipart bodies are left to Nest's upload interceptors.
    this.type = type?.type === 'multipart' ? null : type;
    this.isDecodable = !!this.type && decoder.canDecode(this.type);
  }

  /**
   * The form that the handler's `@Body()` or `@RawBody()` needs. A standard route, such as
   * `@Post()`, needs a body from the module only if it has `@Consumes` or `@MatchBody`.
   */
  forParameter(handler: HandlerSignature): BodyForm | undefined {
    const { bodyParam, isStandard, info } = handler;
    const wantsBody = bodyParam && (!isStandard || hasConsumes(handler) || bodyConditionOf(info));
    if (!wantsBody || !this.hasBodyAcceptedBy(handler)) return undefined;
    return bodyParam === 'bytes' ? 'bytes' : this.formForContentType(handler);
  }

  /** The form that the handler's `@MatchBody` condition needs. */
  forCondition(handler: HandlerSignature): BodyForm | undefined {
    return bodyConditionOf(handler.info) && this.hasBodyAcceptedBy(handler)
      ? this.formForContentType(handler)
      : undefined;
  }

  /** Whether a guard of this handler can expect `rawBody`, in an app with `rawBody: true`. */
  expectsRawBody(handler: HandlerSignature): boolean {
    // Do not wait for a body of unknown length if the handler has @Req(). The upload may never end,
    // and the handler may read the stream itself.
    const mayWait = !handler.hasRequestParam || this.request.header('content-length') !== undefined;
    const isDeclared = hasConsumes(handler) && mayWait;
    return (
      !handler.isUnchangedStandardRoute &&
      (this.isDecodable || isDeclared) &&
      this.hasBodyAcceptedBy(handler)
    );
  }

  /**
   * Whether the handler's `consumes` lists the request's Content-Type, or a range that includes it.
   * The result is false in two cases where the request still matches the handler:
   *
   * - `application/vnd.acme.v2+json` matches `consumes: 'application/json'` through API versioning.
   * - A JSON type such as `application/x+json` matches a range that also includes
   * `application/json`. A client could otherwise use that type to avoid the app's JSON checks.
   */
  isDeclaredBy({ info, bodyParam }: HandlerSignature): boolean {
    const type = this.type!;
    const isOtherJson = type.isJson && type.essence !== JSON_TYPE.essence && bodyParam !== 'bytes';
    return info.consumes.consumableTypes.some(
      (each) => each.includes(type) && !(isOtherJson && each.includes(JSON_TYPE)),
    );
  }

  /**
   * Chooses the body's form from the request's Content-Type.
   *
   * - JSON, text, and a type in the `readers` option are decoded.
   * - Any other type, such as `image/png`, is read only if the handler has `consumes`. It is
   * decoded if the handler's `@Body()` is a string, and is left as bytes otherwise.
   */
  private formForContentType(handler: HandlerSignature): BodyForm | undefined {
    if (this.isDecodable) return 'decoded';
    if (!hasConsumes(handler)) return undefined;
    return handler.bodyParam === 'string' ? 'decoded' : 'bytes';
  }

  /** Whether the request has a body of a type that the handler accepts. */
  private hasBodyAcceptedBy(handler: HandlerSignature): boolean {
    const { request } = this;
    const { consumes } = handler.info;
    if (!this.type || !consumes.getMatchingCondition(request)) return false;
    // An empty body counts only if the handler's `consumes` requires a body.
    const isRequired = hasConsumes(handler) && consumes.bodyRequired;
    return hasBody(request) || (isRequired && request.header('content-type') !== undefined);
  }
}

function hasConsumes({ info }: HandlerSignature): boolean {
  return info.consumes.expressions.length > 0;
}
