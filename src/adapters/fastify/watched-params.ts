import { isDeepStrictEqual } from 'node:util';
import { ownField } from '../../common/collections.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { includesParams } from '../../dispatch/predict-matches.js';
import type { Match } from '../../mapping/match-result.js';
import { isCalledFrom } from '../../nest/call-stack.js';
import type { PathParams } from '../../path/adapter-paths.js';
import { paramsOf } from '../adapter-routes.js';
import type { Request } from './fastify-types.js';
import type { FastifyRoute } from './route-definitions.js';

/** The key under which a request stores its `WatchedParams`. */
export const WATCHED_PARAMS = Symbol('request-mapping.watched-params');

/**
 * Replaces `request.params` with a getter that returns the params of the handler that is likely to
 * be chosen, and records what was read.
 *
 * Fastify's hooks and schemas read the params before the handler is chosen. Fastify's own params
 * can differ from the handler's params: for `/{name}.{ext}`, Fastify has only `name: 'a.pdf'`.
 */
export class WatchedParams {
  /** Fastify's own params. */
  readonly fastifyParams: PathParams;
  /**
   * A record of each set of params that a hook or a schema has read. Later changes to
   * `request.params` do not affect this record.
   */
  private readonly paramsAlreadyRead: PathParams[] = [];
  /** The object that the getter returns. Hooks and schemas may change it. */
  private currentParams: Record<string, unknown> | undefined;
  private isPredicting = false;
  private hasStoppedRecording = false;

  constructor(
    private readonly request: Request,
    private readonly route: FastifyRoute,
    private readonly predict: () => Match<Endpoint>[],
  ) {
    this.fastifyParams = request.params as PathParams;
    Object.defineProperty(request, 'params', {
      configurable: true,
      enumerable: true,
      get: () => this.read(),
      set: (value: Record<string, unknown>) => {
        this.read();
        this.currentParams = value;
      },
    });
  }

  /**
   * Stops recording reads. Call this after the hooks, before the dispatcher chooses the handler.
   */
  stopRecording(): void {
    this.hasStoppedRecording = true;
  }

  /**
   * Gives the request the params of the chosen handler, and keeps the changes made by schemas and
   * hooks. Returns false if a hook or a schema has read different params, and so has not checked
   * the final params.
   */
  applyFinalParams(match: Match<Endpoint>): boolean {
    const params = paramsOf(match);
    if (
      !this.paramsAlreadyRead.every((paramsAlreadyRead) =>
        includesParams(paramsAlreadyRead, params),
      )
    )
      return false;
    const predicted = this.paramsAlreadyRead.at(-1) ?? {};
    const kept = Object.entries(this.currentParams ?? {}).filter(
      ([name]) => Object.hasOwn(params, name) || !Object.hasOwn(predicted, name),
    );
    const value = { ...params, ...Object.fromEntries(kept) };
    Object.defineProperty(this.request, 'params', { value, writable: true });
    return true;
  }

  private read(): unknown {
    // Do not record a read while handlers are being matched, in `predict()` or in the dispatcher.
    // Such a read comes from a custom condition, which only helps to choose the handler. Only hooks
    // and schemas validate the params, so only their reads matter to `applyFinalParams`.
    if (this.isPredicting || this.hasStoppedRecording)
      return this.currentParams ?? this.fastifyParams;
    this.isPredicting = true;
    let matches: Match<Endpoint>[];
    try {
      matches = this.predict();
    } finally {
      this.isPredicting = false;
    }
    const predicted: PathParams =
      matches.length === 0
        ? this.fastifyParams
        : Object.fromEntries(
            [this.positionalParamsInSchema(), ...matches.map(paramsOf).reverse()].flatMap(
              Object.entries,
            ),
          );
    if (!isDeepStrictEqual(predicted, this.paramsAlreadyRead.at(-1))) {
      // Do not record a read by Fastify's validator if the route has no params schema. Older
      // releases of Fastify read the params even then.
      if (!this.route.options?.schema?.params && isCalledFrom('validateParam', 5)) return predicted;
      this.paramsAlreadyRead.push(predicted);
      this.currentParams = { ...predicted };
    }
    return this.currentParams;
  }

  /**
   * The params with generated names, such as `segment_2` or `*`, that the route's schema lists.
   * Fastify does not allow a name such as `{team-id}`, so the module names that param by its
   * position.
   */
  private positionalParamsInSchema(): PathParams {
    const schema = this.route.options?.schema?.params;
    const names = ownField(schema, 'properties') ?? schema;
    const isByPosition = (name: string): boolean => /^(?:segment_\d+|\*)$/.test(name);
    const entries = Object.entries(this.fastifyParams);
    return Object.fromEntries(
      entries.filter(([name]) => isByPosition(name) && ownField(names, name)),
    );
  }
}

/**
 * Whether the app has a hook that runs before the handler, and so could read the params.
 *
 * @param hookOwners The instance's hooks and the route's options. The route's context cannot be used,
 * because Fastify stores bound copies of the hooks there, which cannot be recognised.
 */
export function hasAppHooks(hookOwners: readonly object[], ownHooks: WeakSet<Function>): boolean {
  /** True for a hook of this module, of `@fastify/middie`, or of Nest's adapter. */
  const isFromFrameworkOrModule = (hook: Function): boolean =>
    ownHooks.has(hook) ||
    ['runMiddie', 'retryDeclinedRequest'].includes(hook.name) ||
    String(hook).includes('onRequestHook');
  return ['onRequest', 'preParsing', 'preValidation', 'preHandler']
    .flatMap((name) =>
      hookOwners.flatMap((owner) => (Reflect.get(owner, name) ?? []) as Function[]),
    )
    .some((hook) => !isFromFrameworkOrModule(hook));
}
