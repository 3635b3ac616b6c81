import type { Mapping } from '../../mapping/mapping.js';
import type { Arrival } from './arrivals.js';

/** A mapping, with the function that Nest has built for its handler. */
export interface Endpoint extends Mapping {
  /** The registration that it came from. For a plain route, that has its native path. */
  readonly arrival: Arrival;
  /** Runs guards, interceptors, pipes, the handler and the filters. */
  readonly invoke: Arrival['handler'];
  /** A plain route with no condition: it must answer as it does without this module. */
  readonly isUnchanged: boolean;
  /** It has one route in the adapter, whose parameters are its variables. */
  readonly hasExactRoute: boolean;
  /** It has `consumes` and `@Body()`. */
  readonly readsBody: boolean;
  readonly takesResponse: boolean;
  readonly takesNext: boolean;
  /** It lists POST among other methods, so Nest does not know to answer 201. */
  readonly createsOnPost: boolean;
}
