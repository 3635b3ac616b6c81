import type { Readable } from 'node:stream';
import { bodyConditionOf } from '../../conditions/body-condition.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { hasBody } from '../../conditions/mapping-request.js';
import type { BodyReader, UnreadBody } from '../../http/request/body-reader.js';
import { LiveRequest } from '../../http/request/live-request.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import { parseContentType } from '../../media/content-type.js';
import { assume, privateField } from '../../nest/patches.js';
import type { FastifyRoute } from './route-definitions.js';
import type { Done, Request } from './fastify-types.js';

interface Parser {
  asString: boolean;
  asBuffer: boolean;
  fn(request: Request, payload: Readable | Buffer, done: Done): void;
}

interface RouteContext {
  contentTypeParser: { getParser(type: string): Parser | undefined };
}

/** A body on its way through Fastify's parsing step to a route with conditions. */
export interface Passage {
  unread?: UnreadBody | undefined;
  /** The Content-Type as sent, while Fastify is shown another. */
  hiddenType?: string | undefined;
  /** Whether Fastify alone would have answered 415. */
  isUnsupported?: boolean;
}

/**
 * Fastify answers 415 to a type that it has no parser for before any handler is chosen.
 * On routes with conditions, and on no others, this carries such bodies unread to the dispatcher.
 */
export class FastifyBodies {
  private readonly passages = new WeakMap<Request, Passage>();

  constructor(
    private readonly reader: BodyReader,
    private readonly table: MappingTable<Endpoint>,
  ) {}

  /** The `preParsing` hook for a route. */
  hookFor(route: FastifyRoute): Function {
    const isBodyOptional = route.members.some(({ info }) => !info.consumes.bodyRequired);
    let hasParsers = false;
    return (request: Request, _reply: unknown, payload: Readable, done: Done): void => {
      if (!hasParsers)
        this.addParsers(route, privateField<RouteContext>(request, 'fastify.context'));
      hasParsers = true;
      const { headers } = request.raw;
      const type = headers['content-type'];
      // Fastify would refuse a malformed type, and an empty JSON body, without asking us.
      const isMalformed = !parseContentType(type);
      const isEmpty = isBodyOptional && !hasBody(new LiveRequest(request, request.method, ''));
      if (type !== undefined && (isEmpty || isMalformed)) {
        this.passages.set(request, { hiddenType: type, isUnsupported: isMalformed });
        delete headers['content-type'];
      }
      done(null, payload);
    };
  }

  /** Puts a hidden header back. Returns nothing for a body that Fastify has dealt with. */
  arrive(request: Request): Passage | undefined {
    const passage = this.passages.get(request);
    if (passage?.hiddenType !== undefined) request.raw.headers['content-type'] = passage.hiddenType;
    return passage;
  }

  /** The app's own parsers come first. Fastify's for text/plain does not, as it ignores the charset. */
  private addParsers(route: FastifyRoute, context: RouteContext | undefined): void {
    assume('fastify.contentTypeParser', context?.contentTypeParser);
    const parsers = context.contentTypeParser;
    const fn: Parser['fn'] = (request, source, done) => this.carry(route, request, source, done);
    const getParser = (type: string): Parser => {
      const found = parsers.getParser(type);
      if (found && found.fn.name !== 'defaultPlainTextParser') return found;
      return { ...found, asString: false, asBuffer: !!found, fn };
    };
    context.contentTypeParser = Object.create(parsers, {
      getParser: { value: getParser },
    }) as typeof parsers;
  }

  private carry(
    { members, options }: FastifyRoute,
    request: Request,
    source: Readable | Buffer,
    done: Done,
  ): void {
    const isText = Buffer.isBuffer(source);
    const unread = { source, mayBeDecompressed: isText || source !== request.raw };
    this.passages.set(request, { ...this.passages.get(request), unread, isUnsupported: !isText });
    const view = new LiveRequest(request, request.method, '');
    const wantsIt = (it: Endpoint): boolean =>
      (it.readsBody || !!bodyConditionOf(it.info)) &&
      this.reader.canRead(it, view) &&
      !!it.info.consumes.getMatchingCondition(this.table.lookUp(view).request);
    // A body schema is checked before the dispatcher runs, so the body must be there by then.
    const reader = options?.schema?.body !== undefined && members.find(wantsIt);
    if (reader) this.reader.read(unread, reader, view).then(() => done(null, request.body), done);
    else done(null, isText ? source.toString() : undefined);
  }
}

/** What Fastify gives a route when no parser takes the body. */
export function unsupportedMediaType(): Error {
  const details = { name: 'FastifyError', code: 'FST_ERR_CTP_INVALID_MEDIA_TYPE', statusCode: 415 };
  return Object.assign(new Error('Unsupported Media Type'), details);
}
