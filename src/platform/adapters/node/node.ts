import type { AbstractHttpAdapter } from '@nestjs/core';
import { getOrCreate, unique } from '../../../common/collections.js';
import { type Dispatched, MATCH } from '../../../decorators/matched-mapping.js';
import type { Lookup } from '../../../mapping/mapping-table.js';
import type { Match } from '../../../mapping/resolution.js';
import type { PathDialect } from '../../../path/dialect.js';
import { splitPath } from '../../../path/encoding.js';
import type { PathForm } from '../../../path/path-form.js';
import type { Dispatcher, Next } from '../../dispatcher.js';
import { pathOfTarget } from '../../http/live-request.js';
import type { NativeResponse } from '../../http/response-headers.js';
import type { Platform, Registration } from '../../platform.js';
import { register } from '../../registration/arrivals.js';
import type { Endpoint } from '../../registration/endpoint.js';
import { nativePaths } from '../../registration/native-paths.js';
import { ConnectPlatform, type ConnectRequest, ConnectVisit } from '../connect.js';
import { ownShortlist } from '../own-shortlist.js';
import { paramsOf } from '../plain-params.js';
import { Shortcut } from '../shortcut.js';
import { speedUpLookups } from './quick-lookup.js';

const DECLINED_BY = Symbol('request-mapping.declined-by');

type Request = ConnectRequest & { route?: { path: string }; [DECLINED_BY]?: NodePlatform };

const pathOf = (request: Request): string => pathOfTarget(request.url);

type Handler = (request: Request, response: NativeResponse, next: Next) => unknown;

/** The adapter tries routes with unusual text only after all the others. */
function isInTree({ forms }: Endpoint): boolean {
  return forms.every(({ isSimple, text }) => isSimple && /^[\w/{}:.~-]*$/.test(text));
}

/** Whichever of our routes the adapter finds leads to the dispatcher, which weighs them all. */
export class NodePlatform extends ConnectPlatform<Request> implements Platform {
  readonly isOrdered = false;
  readonly dialect: PathDialect;
  /** The route that stands for a form in `request.route`. */
  readonly routePaths = new Map<PathForm, string>();

  constructor(adapter: AbstractHttpAdapter) {
    super(adapter, pathOf);
    const router = adapter.getInstance<{ routeTableOptions?: { maxParamLength?: number } }>();
    this.dialect = {
      caseSensitive: true,
      trailingSlash: 'optional',
      decodes: true,
      collapsesSlashes: false,
      maxParamLength: router.routeTableOptions?.maxParamLength ?? 100,
      syntax: 'path-to-regexp',
    };
  }

  register(registrations: readonly Registration[], dispatcher: Dispatcher): void {
    const routes = new Map<string, Endpoint[]>();
    for (const registration of registrations) {
      if (registration.kind !== 'endpoint') {
        this.registerWithAdapter(registration);
        continue;
      }
      const { endpoint } = registration;
      const { verb } = endpoint.arrival;
      for (const path of unique(this.pathsOf(endpoint))) {
        const members = getOrCreate(routes, `${verb} ${path}`, (): Endpoint[] => []);
        if (members.push(endpoint) > 1) continue;
        register(
          this.adapter,
          verb,
          path,
          this.handlerFor(members, verb.toUpperCase(), dispatcher),
        );
      }
    }
    speedUpLookups(this.adapter.getInstance(), this.dialect);
    // The adapter gives up on a path that leaves a parameter of its best route empty,
    // as "/a//b" does for "/a/:x/b", although "/a/**" matches it.
    if (this.routePaths.size === 0) return;
    this.adapter.use((request: Request, response: NativeResponse, next: Next) =>
      this.hasHad(request) || this.exceedsParamLength(request)
        ? next()
        : dispatcher.dispatch(new SecondVisit(request, response, next, this)),
    );
  }

  private handlerFor(
    members: readonly Endpoint[],
    method: string,
    dispatcher: Dispatcher,
  ): Handler {
    const shortcut = new Shortcut(dispatcher, method, () =>
      method === 'ALL' ? null : ownShortlist(members, method, dispatcher.table, isInTree),
    );
    return (request, response, next) => {
      if (this.hasHad(request)) return next();
      const invoke = shortcut.take(request, response, request.method, request.url);
      if (invoke) return invoke(request, response, next);
      return dispatcher.dispatch(new NodeVisit(request, response, next, this));
    };
  }

  private hasHad(request: Request): boolean {
    return request[DECLINED_BY] === this || (request as Dispatched)[MATCH] !== undefined;
  }

  private exceedsParamLength(request: Request): boolean {
    return splitPath(pathOf(request)).some(({ length }) => length > this.dialect.maxParamLength);
  }

  private pathsOf({ isPlain, arrival, forms }: Endpoint): string[] {
    if (isPlain) return [arrival.path];
    return forms.flatMap((form) => {
      // The adapter ignores a trailing slash, and has to scan for routes that end in one.
      const paths = nativePaths(form.pattern, this.dialect).map((it) =>
        it.replace(/(?<=.)\/$/, ''),
      );
      this.routePaths.set(form, form.pattern.isCatchAll ? paths.at(-1)! : paths[0]!);
      return paths;
    });
  }
}

class NodeVisit extends ConnectVisit<Request> {
  constructor(
    request: Request,
    response: NativeResponse,
    next: Next,
    private readonly platform: NodePlatform,
  ) {
    super(request, response, next, pathOf);
  }

  override enter(match: Match<Endpoint>, run: (next: Next) => unknown, onward: Next): unknown {
    const { request } = this;
    const { mapping, form } = match;
    const path = mapping.isPlain ? mapping.arrival.path : this.platform.routePaths.get(form)!;
    const isOwnRoute = request.route?.path === path;
    if (!isOwnRoute) request.route = { ...request.route, path };
    const hasOwnParams =
      isOwnRoute && (mapping.isPlain || (mapping.hasExactRoute && match.path.isVerbatim));
    if (!hasOwnParams) request.params = paramsOf(match);
    return run(onward);
  }

  override passOn(): unknown {
    // The adapter goes on to every other route that matches, and ours have all had their turn.
    this.request[DECLINED_BY] = this.platform;
    return super.passOn();
  }
}

/** For a request that the adapter has not routed. Plain routes keep to its verdict. */
class SecondVisit extends NodeVisit {
  override skipping(
    { shortlist }: Lookup<Endpoint>,
    passed: Set<Endpoint> | undefined,
  ): Set<Endpoint> {
    const plain = shortlist.candidates
      .map(({ mapping }) => mapping)
      .filter(({ isPlain }) => isPlain);
    return new Set([...(passed ?? []), ...plain]);
  }
}
