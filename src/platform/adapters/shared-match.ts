import { type Dispatched, MATCH, type PartialMatch } from '../../decorators/matched-mapping.js';
import type { Conditions } from '../../mapping/conditions.js';
import type { Match } from '../../mapping/resolution.js';
import type { PathForm } from '../../path/path-form.js';
import { RequestPath } from '../../path/request-path.js';
import { textLabelOf } from '../http/content-labels.js';
import { LiveRequest, type NativeRequest, pathOfTarget } from '../http/live-request.js';
import type { Pending } from '../http/response-writer.js';
import type { Endpoint } from '../registration/endpoint.js';

/** The URL as it was matched, since a guard or a handler may rewrite the request's own. */
const TARGET = Symbol('request-mapping.target');

type Request = NativeRequest & Dispatched & { [TARGET]?: string };

/**
 * One object for all the requests that a shortcut gives to the same winner. Nest 12 holds each
 * request in a WeakMap, so whatever hangs on one outlives the young generation and is costly to collect.
 */
export class SharedMatch implements PartialMatch, Pending {
  readonly kind = 'partial';
  readonly textLabel: string | undefined;

  constructor(
    readonly mapping: Endpoint,
    private readonly form: PathForm,
    readonly conditions: Conditions,
    readonly vary: string,
    private readonly method: string,
  ) {
    this.textLabel = textLabelOf(conditions.produces.negotiatedType);
  }

  completeFor(native: Request): Match<Endpoint> {
    const { mapping, form, conditions } = this;
    const request = new LiveRequest(native, this.method, pathOfTarget(native[TARGET]!));
    const path = new RequestPath(request.path);
    return { kind: 'match', mapping, form, path, conditions, request, tied: undefined };
  }
}

/** Not a method, since calling one would fetch the match from memory, and most requests never need it. */
export function leaveOn(request: Request, match: SharedMatch, target: string): void {
  request[MATCH] = match;
  request[TARGET] = target;
}
