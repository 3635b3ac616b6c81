import { interned } from '../../common/text.js';
import { acceptOf } from '../../conditions/produces-condition.js';
import { type Choice, findChoice, recallChoice } from '../../mapping/choose.js';
import { RequestMappingInfo } from '../../mapping/request-mapping-info.js';
import type { Shortlist } from '../../mapping/shortlist.js';
import { type Accept, parseAccept } from '../../media/accept.js';
import type { Dispatcher } from '../dispatcher.js';
import { LiveRequest, type NativeRequest, pathOfTarget } from '../http/live-request.js';
import { addVary, type NativeResponse } from '../http/response-headers.js';
import type { Endpoint } from '../registration/endpoint.js';
import type { OwnShortlist } from './own-shortlist.js';
import { isClear, NO_RIVALS } from './rival-signs.js';
import { leaveOn, SharedMatch } from './shared-match.js';

const FIRST: Choice = { place: 0, conditions: RequestMappingInfo.EMPTY };

/**
 * Serves a route that has a shortlist of its own, to which the index has nothing to add.
 * Whatever is not the plainest of hits still goes through the dispatcher.
 *
 * In a busy server the cost lies in touching objects that differ from route to route. So this keeps
 * copies of the few fields that it needs, and is made with the route's handler, to lie next to it.
 */
export class Shortcut {
  private readonly method: string;
  private shortlist: Shortlist<Endpoint> | null | undefined;
  private signs = NO_RIVALS;
  private vary = '';
  private isCertain = false;
  /** The latest winner, and the header that it holds for if Accept alone has picked it. */
  private match!: SharedMatch;
  private invoke!: Endpoint['invoke'];
  private needsToBegin = false;
  private maySendDirectly = false;
  private accept: Accept | undefined;

  /** @param findShortlist Asked at the route's first request, to keep start-up short. */
  constructor(
    private readonly dispatcher: Dispatcher,
    method: string,
    private readonly findShortlist: () => OwnShortlist | null,
  ) {
    this.method = interned(method);
  }

  /** Prepares the request and the response, and returns the handler to invoke, if it is certain. */
  take(
    request: NativeRequest,
    response: NativeResponse,
    method: string,
    target: string,
  ): Endpoint['invoke'] | undefined {
    if (method !== this.method) return undefined;
    if (this.shortlist === undefined) this.prepare();
    if (this.shortlist === null) return undefined;
    if (!isClear(target, this.signs) && !this.isOwnRoot(target)) return undefined;
    const { isExcluded, services } = this.dispatcher;
    if (isExcluded?.(pathOfTarget(target), method)) return undefined;
    if (!this.isCertain && !this.choose(request, target)) return undefined;
    const { match, vary } = this;
    leaveOn(request, match, target);
    addVary(response, vary);
    if (this.needsToBegin) services.responses.begin(match.completeFor(request), vary, response);
    else if (vary !== '') services.responses.expect(match, response);
    else if (this.maySendDirectly) services.responses.expect(null, response);
    return this.invoke;
  }

  private prepare(): void {
    const own = this.findShortlist();
    this.shortlist = own && own.shortlist;
    if (!own) return;
    this.signs = own.signs;
    this.vary = own.shortlist.vary;
    this.isCertain = own.shortlist.certain !== undefined;
    if (this.isCertain) this.settleOn(FIRST);
  }

  /** "/" is no usual path, since Fastify also gives it to `/:id`. */
  private isOwnRoot(target: string): boolean {
    return target === '/' && this.shortlist!.candidates[0]!.form.pattern.text === '/';
  }

  /** Whether there is one winner, which is then the latest. */
  private choose(native: NativeRequest, target: string): boolean {
    try {
      const { accept } = native.headers;
      if (this.accept && !Array.isArray(accept) && this.accept === parseAccept(accept)) return true;
      const request = new LiveRequest(native, this.method, pathOfTarget(target));
      const recalled = recallChoice(this.shortlist!, request);
      const choice = recalled ?? findChoice(this.shortlist!, request);
      if (choice) this.settleOn(choice, recalled && acceptOf(request));
      return !!choice;
    } catch {
      // A header over a limit. The dispatcher meets it again, and answers.
      return false;
    }
  }

  private settleOn({ place, conditions }: Choice, accept?: Accept): void {
    const { mapping, form } = this.shortlist!.candidates[place]!;
    this.match = new SharedMatch(mapping, form, conditions, this.vary, this.method);
    this.invoke = mapping.invoke;
    const { responses } = this.dispatcher.services;
    this.needsToBegin = responses.needsToBegin(this.match);
    this.maySendDirectly = responses.maySendDirectly(mapping);
    this.accept = accept;
  }
}
