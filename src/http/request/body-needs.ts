import { bodyConditionOf } from '../../conditions/body-condition.js';
import { hasBody, type MappingRequest } from '../../conditions/mapping-request.js';
import { parseContentType } from '../../media/content-type.js';
import type { MediaType } from '../../media/media-type.js';
import type { HandlerSignature } from '../handler-signature.js';
import type { BodyDecoder } from './body-decoder.js';

/** The form in which a handler or its `@MatchBody` needs the body. */
export type BodyForm = 'decoded' | 'bytes';

/** Tells what each handler needs from one request body that the app's parsers have left. */
export class BodyNeeds {
  readonly type: MediaType | null;
  private readonly isDecodable: boolean;

  constructor(
    private readonly request: MappingRequest,
    decoder: BodyDecoder,
  ) {
    const type = parseContentType(request.header('content-type'));
    // Multipart bodies belong to the upload interceptors.
    this.type = type?.type === 'multipart' ? null : type;
    this.isDecodable = !!this.type && decoder.canDecode(this.type);
  }

  /** For `@Body()` or `@RawBody()`. A standard route asks only if it has `@Consumes`. */
  forParameter(handler: HandlerSignature): BodyForm | undefined {
    const { bodyParam, isStandard, info } = handler;
    const asks = bodyParam && (!isStandard || hasConsumes(handler) || bodyConditionOf(info));
    if (!asks || !this.appliesTo(handler)) return undefined;
    return bodyParam === 'bytes' ? 'bytes' : this.usualForm(handler);
  }

  forCondition(handler: HandlerSignature): BodyForm | undefined {
    return bodyConditionOf(handler.info) && this.appliesTo(handler)
      ? this.usualForm(handler)
      : undefined;
  }

  /** Whether a guard of this handler can expect `rawBody`, in an app with `rawBody: true`. */
  expectsRawBody(handler: HandlerSignature): boolean {
    // A handler with @Req() may read an endless upload itself, so it must not wait for the end.
    const mayWait = !handler.hasRequestParam || this.request.header('content-length') !== undefined;
    const isDeclared = hasConsumes(handler) && mayWait;
    return (
      !handler.isUnchangedStandardRoute &&
      (this.isDecodable || isDeclared) &&
      this.appliesTo(handler)
    );
  }

  /** Whether the handler's `consumes` includes the type itself, and not only its plain JSON type. */
  isDeclaredBy({ info }: HandlerSignature): boolean {
    return info.consumes.consumableTypes.some((each) => each.includes(this.type!));
  }

  private usualForm(handler: HandlerSignature): BodyForm | undefined {
    if (this.isDecodable) return 'decoded';
    if (!hasConsumes(handler)) return undefined;
    return handler.bodyParam === 'string' ? 'decoded' : 'bytes';
  }

  private appliesTo(handler: HandlerSignature): boolean {
    const { request } = this;
    const { consumes } = handler.info;
    if (!this.type || !consumes.getMatchingCondition(request)) return false;
    // An empty body counts only where the handler demands a body of this type.
    const isDemanded = hasConsumes(handler) && consumes.bodyRequired;
    return hasBody(request) || (isDemanded && request.header('content-type') !== undefined);
  }
}

function hasConsumes({ info }: HandlerSignature): boolean {
  return info.consumes.expressions.length > 0;
}
