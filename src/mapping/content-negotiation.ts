import { toList } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { parseAccept } from '../media/accept.js';
import { tryDecode } from '../path/path-encoding.js';

/** Other sources than the Accept header for the type that a client wants. */
export interface ContentNegotiationOptions {
  /** Asked first. Returns the types that the request wants, or nothing to let the others decide. */
  strategy?: (request: MappingRequest) => string | string[] | undefined;
  /** Lets the path's extension choose, if it is in `mediaTypes`. */
  pathExtension?: boolean;
  /** A query parameter, such as `format`, whose value is a key of `mediaTypes`. */
  parameter?: string;
  /** Media types by key, such as `{ csv: 'text/csv' }`. Keys ignore case. */
  mediaTypes?: Record<string, string>;
  /** What to prefer for a request that accepts anything: a type, or several in order. */
  defaultType?: string | string[];
}

const NOTHING = '*/*;q=0';

/** Finds what stands for the Accept header. */
export class ContentNegotiation {
  private readonly types: ReadonlyMap<string, string>;
  /** The default types as an Accept header, which takes anything else too. */
  private readonly preferences: string | undefined;

  constructor(private readonly options: ContentNegotiationOptions) {
    const preferred = toList(options.defaultType);
    const ranges = [...preferred, '*/*'].map(
      (type, at, all) => `${type};q=${(1 - at / all.length).toFixed(3)}`,
    );
    this.preferences = preferred.length > 0 ? ranges.join() : undefined;
    const entries = Object.entries(options.mediaTypes ?? {});
    this.types = new Map(entries.map(([key, type]) => [key.toLowerCase(), type]));
  }

  get readsOnlyHeaders(): boolean {
    const { strategy, pathExtension, parameter } = this.options;
    return !strategy && !pathExtension && !parameter;
  }

  acceptFor(request: MappingRequest): string | undefined {
    const { strategy, pathExtension, parameter } = this.options;
    return (
      ifDecisive(strategy && toList(strategy(request) ?? undefined).join()) ??
      ifDecisive(pathExtension ? this.types.get(extensionOf(request.path) ?? '') : undefined) ??
      ifDecisive(this.typeForKey(parameter && request.param(parameter))) ??
      ifDecisive(request.header('accept')) ??
      this.preferences
    );
  }

  private typeForKey(key: string | undefined): string | undefined {
    return key ? (this.types.get(key.toLowerCase()) ?? NOTHING) : undefined;
  }
}

function ifDecisive(accept: string | undefined): string | undefined {
  return accept && !parseAccept(accept).isIndifferent ? accept : undefined;
}

/** The extension of a path's last segment, in lower case. Matrix variables are left out. */
export function extensionOf(path: string): string | undefined {
  const [name = ''] = path.slice(path.lastIndexOf('/') + 1).split(';', 1);
  const decoded = tryDecode(name) ?? name;
  const dot = decoded.lastIndexOf('.');
  return dot < 0 ? undefined : decoded.slice(dot + 1).toLowerCase();
}
