import { toList } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { parseAccept } from '../media/accept.js';
import { tryDecode } from '../path/path-encoding.js';

/**
 * Options that let a client choose the response type without the Accept header, such as by
 * `?format=csv`.
 *
 * @example
 * ```ts
 * RequestMappingModule.forRoot({
 *   contentNegotiation: { parameter: 'format', mediaTypes: { csv: 'text/csv' } },
 * });
 * ```
 */
export interface ContentNegotiationOptions {
  /**
   * Returns the media types to use in place of the Accept header. If it returns `undefined`, then
   * `pathExtension`, `parameter` and the Accept header are tried, in that order.
   */
  strategy?: (request: MappingRequest) => string | string[] | undefined;
  /**
   * Lets the path's extension choose the type, as in `/report.csv`. The extension must be a key of
   * `mediaTypes`.
   */
  pathExtension?: boolean;
  /** A query parameter, such as `format`, whose value is a key of `mediaTypes`. */
  parameter?: string;
  /** Media types by key, such as `{ csv: 'text/csv' }`. Keys are case-insensitive. */
  mediaTypes?: Record<string, string>;
  /**
   * The type to prefer when a request accepts any type. Give a list for several types, best first.
   */
  defaultType?: string | string[];
}

const ACCEPT_NOTHING = '*/*;q=0';

/**
 * Applies the `contentNegotiation` options: finds the value to use as a request's Accept header.
 */
export class ContentNegotiation {
  private readonly typesByKey: ReadonlyMap<string, string>;
  /** An Accept header that prefers the default types, and accepts any other type too. */
  private readonly defaultAccept: string | undefined;

  constructor(private readonly options: ContentNegotiationOptions) {
    const preferred = toList(options.defaultType);
    const ranges = [...preferred, '*/*'].map(
      (type, at, all) => `${type};q=${(1 - at / all.length).toFixed(3)}`,
    );
    this.defaultAccept = preferred.length > 0 ? ranges.join() : undefined;
    const entries = Object.entries(options.mediaTypes ?? {});
    this.typesByKey = new Map(entries.map(([key, type]) => [key.toLowerCase(), type]));
  }

  get readsOnlyHeaders(): boolean {
    const { strategy, pathExtension, parameter } = this.options;
    return !strategy && !pathExtension && !parameter;
  }

  acceptFor(request: MappingRequest): string | undefined {
    const { strategy, pathExtension, parameter } = this.options;
    return (
      unlessAcceptsAnything(strategy && toList(strategy(request) ?? undefined).join()) ??
      unlessAcceptsAnything(
        pathExtension ? this.typesByKey.get(extensionOf(request.path) ?? '') : undefined,
      ) ??
      unlessAcceptsAnything(this.typeForKey(parameter && request.param(parameter))) ??
      unlessAcceptsAnything(request.header('accept')) ??
      this.defaultAccept
    );
  }

  private typeForKey(key: string | undefined): string | undefined {
    return key ? (this.typesByKey.get(key.toLowerCase()) ?? ACCEPT_NOTHING) : undefined;
  }
}

/** Returns the Accept value, or `undefined` if it is empty or accepts all types equally. */
function unlessAcceptsAnything(accept: string | undefined): string | undefined {
  return accept && !parseAccept(accept).isIndifferent ? accept : undefined;
}

/** The extension of a path's last segment, in lower case. Matrix variables are left out. */
export function extensionOf(path: string): string | undefined {
  const [name = ''] = path.slice(path.lastIndexOf('/') + 1).split(';', 1);
  const decoded = tryDecode(name) ?? name;
  const dot = decoded.lastIndexOf('.');
  return dot < 0 ? undefined : decoded.slice(dot + 1).toLowerCase();
}
