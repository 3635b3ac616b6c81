import { type Dispatched, MATCH } from '../../decorators/matched-mapping.js';
import { type Choice, findChoice, recallChoice } from '../../mapping/choose.js';
import type { Conditions } from '../../mapping/conditions.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import { RequestMappingInfo } from '../../mapping/request-mapping-info.js';
import type { Match } from '../../mapping/resolution.js';
import { type Shortlist, toPathMatches, toShortlist } from '../../mapping/shortlist.js';
import type { PathForm } from '../../path/path-form.js';
import { RequestPath } from '../../path/request-path.js';
import type { Dispatcher } from '../dispatcher.js';
import { LiveRequest, type NativeRequest } from '../http/live-request.js';
import { addVary, type NativeResponse } from '../http/response-headers.js';
import type { Endpoint } from '../registration/endpoint.js';
import { isContested } from './tree-order.js';

/** No escape, empty segment or matrix variable: every adapter reads such a path as we do. */
const USUAL_PATH = /^(?:\/[\w.~@:+,=-]+)+(?=\?|$)/;

const FIRST: Choice = { place: 0, conditions: RequestMappingInfo.EMPTY };

/**
 * For a route that the adapter's router matches exactly as the index would, and on which no other
 * endpoint can win: the index has nothing to add there, and is left out. Whatever is not the
 * plainest of hits still goes through the dispatcher.
 *
 * In a busy server the cost lies in touching objects that differ from route to route,
 * so this keeps copies of the few fields that it needs.
 */
export class Shortcut {
  private readonly isExcluded: Dispatcher['isExcluded'];
  private readonly vary: string;
  /** The only handler, if it has no conditions and nothing goes on its response. */
  private readonly sole: Endpoint['invoke'] | undefined;
  /** The latest choice, and what it stands for. */
  private choice = FIRST;
  private mapping: Endpoint;
  private form: PathForm;

  private constructor(
    private readonly shortlist: Shortlist<Endpoint>,
    private readonly method: string,
    private readonly dispatcher: Dispatcher,
  ) {
    const { candidates, certain, vary } = shortlist;
    const needsNothing =
      vary === '' && !certain?.mapping.createsOnPost && !dispatcher.table.rules.matrixVariables;
    this.isExcluded = dispatcher.isExcluded;
    this.vary = vary;
    ({ mapping: this.mapping, form: this.form } = candidates[FIRST.place]!);
    this.sole = needsNothing ? certain?.mapping.invoke : undefined;
  }

  /** @param keepsItsRequests As for `isContested`. */
  static for(
    members: readonly Endpoint[],
    method: string,
    dispatcher: Dispatcher,
    keepsItsRequests: (rival: Endpoint) => boolean,
  ): Shortcut | null {
    const { table } = dispatcher;
    if (table.negotiates || !members.every(isStraightforward)) return null;
    if (isContested(members, method, table, keepsItsRequests)) return null;
    const routes = members.map((mapping) => ({ mapping, form: mapping.forms[0]! }));
    const shortlist = toShortlist(
      toPathMatches(routes, table.rules),
      method,
      table.rules,
      () => [],
    );
    return rivalsAddToVary(shortlist, method, table)
      ? null
      : new Shortcut(shortlist, method, dispatcher);
  }

  /** Prepares the request and the response, and returns the handler to invoke, if it is certain. */
  take(
    request: NativeRequest,
    response: NativeResponse,
    method: string,
    url: string,
  ): Endpoint['invoke'] | undefined {
    const path = method === this.method ? USUAL_PATH.exec(url)?.[0] : undefined;
    if (path === undefined || this.isExcluded?.(path, method)) return undefined;
    const live = new LiveRequest(request, method, path);
    const choice = this.sole ? FIRST : this.choose(live);
    if (!choice) return undefined;
    if (choice !== this.choice) {
      this.choice = choice;
      ({ mapping: this.mapping, form: this.form } = this.shortlist.candidates[choice.place]!);
    }
    const match = new ShortcutMatch(this.mapping, this.form, choice.conditions, live);
    (request as Dispatched)[MATCH] = match;
    if (this.sole) return this.sole;
    addVary(response, this.vary);
    this.dispatcher.services.responses.begin(match, this.vary, response);
    return match.mapping.invoke;
  }

  private choose(request: LiveRequest): Choice | undefined {
    try {
      return recallChoice(this.shortlist, request) ?? findChoice(this.shortlist, request);
    } catch {
      // A header over a limit. The dispatcher meets it again, and answers.
      return undefined;
    }
  }
}

class ShortcutMatch implements Match<Endpoint> {
  readonly kind = 'match';
  readonly tied = undefined;

  constructor(
    readonly mapping: Endpoint,
    readonly form: PathForm,
    readonly conditions: Conditions,
    readonly request: LiveRequest,
  ) {}

  get path(): RequestPath {
    return new RequestPath(this.request.path);
  }
}

function isStraightforward(endpoint: Endpoint): boolean {
  const { hasExactRoute, forms, info, scope, takesNext, readsBody } = endpoint;
  return (
    hasExactRoute && forms[0]!.isSimple && info.custom.isEmpty && !scope && !takesNext && !readsBody
  );
}

/** Vary must also name what other mappings on the path look at, though they cannot win. */
function rivalsAddToVary(
  { candidates, vary }: Shortlist<Endpoint>,
  method: string,
  table: MappingTable<Endpoint>,
): boolean {
  const named = vary.split(', ');
  return table.someOverlapping(
    candidates[0]!.form,
    ({ mapping: { info, scope } }) =>
      !!info.method.narrowTo(method) &&
      [...info.vary, ...(scope?.vary ?? [])].some((name) => !named.includes(name)),
  );
}
