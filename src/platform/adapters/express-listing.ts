import { METHODS } from 'node:http';
import type { Arrival } from '../registration/arrivals.js';

/** Stands for one of our routes in the app's stack, for tools that list routes. It matches nothing. */
export class Listing {
  readonly route: ListedRoute;

  constructor(
    readonly rawPath: string,
    arrival: Arrival,
  ) {
    this.route = new ListedRoute(rawPath, arrival);
  }

  get name(): string {
    return 'handle';
  }

  get handle(): Function {
    return passOn;
  }

  match(): false {
    return false;
  }
}

class ListedRoute {
  readonly #arrival: Arrival;

  constructor(
    readonly path: string,
    arrival: Arrival,
  ) {
    this.#arrival = arrival;
  }

  get methods(): Record<string, boolean> {
    return Object.fromEntries(this._methods().map((method) => [method.toLowerCase(), true]));
  }

  get stack(): object[] {
    const { handler } = this.#arrival;
    return Object.keys(this.methods).map((method) => ({
      method,
      name: handler.name,
      handle: handler,
    }));
  }

  /** For `router.listRoutes()`. */
  _methods(): string[] {
    return this.#arrival.verb === 'all' ? METHODS : [this.#arrival.verb.toUpperCase()];
  }
}

function passOn(_request: unknown, _response: unknown, next: () => void): void {
  next();
}
