import type { Readable } from 'node:stream';
import { hasBody } from '../../../conditions/mapping-request.js';
import { parseContentType } from '../../../media/content-type.js';
import type { BodyReader, UnreadBody } from '../../http/body-reader.js';
import { LiveRequest } from '../../http/live-request.js';
import type { Route } from './routes.js';
import type { Done, Instance, Request } from './types.js';

/** A body on its way through Fastify's parsing step to a route with conditions. */
interface Passage {
  readonly route: Route;
  unread?: UnreadBody | undefined;
  /** The Content-Type as sent, while Fastify is shown another. */
  hiddenType?: string | undefined;
}

/**
 * Fastify answers 415 to a type that it has no parser for before any handler is chosen.
 * On routes with conditions, this carries such bodies unread to the dispatcher.
 */
export class FastifyBodies {
  private readonly passages = new WeakMap<Request, Passage>();
  isInUse = false;

  constructor(private readonly reader: BodyReader) {}

  /** The `preParsing` hook for a route. */
  hookFor(route: Route): Function {
    this.isInUse = true;
    const isBodyOptional = route.members.some(({ info }) => !info.consumes.bodyRequired);
    return (request: Request, _reply: unknown, payload: Readable, done: Done): void => {
      const passage: Passage = { route };
      this.passages.set(request, passage);
      const { headers } = request.raw;
      const type = headers['content-type'];
      // Fastify would refuse a malformed type, and an empty JSON body, without asking us.
      const isEmpty = isBodyOptional && !hasBody(new LiveRequest(request, request.method, ''));
      if (type !== undefined && (isEmpty || !parseContentType(type))) {
        passage.hiddenType = type;
        delete headers['content-type'];
      }
      done(null, payload);
    };
  }

  /** Puts a hidden header back. */
  arrive(request: Request): void {
    const type = request.method === 'GET' ? undefined : this.passages.get(request)?.hiddenType;
    if (type !== undefined) request.raw.headers['content-type'] = type;
  }

  takeUnread(request: Request): UnreadBody | undefined {
    const passage = this.passages.get(request);
    const unread = passage?.unread;
    if (passage) passage.unread = undefined;
    return unread;
  }

  /** As the last plugin, so that the app's own parsers win and no plugin finds ours in its way. */
  addParsers(instance: Instance): void {
    const plugin = (_instance: unknown, _options: unknown, done: () => void): void => {
      unlessTaken(
        () =>
          hasCatchAllParser(instance) ||
          instance.addContentTypeParser('*', {}, (request, payload, parsed) => {
            const passage = this.passages.get(request);
            if (passage) this.carry(passage, request, payload, undefined, parsed);
            else parsed(request.is404 ? null : unsupportedMediaType(), undefined);
          }),
      );
      // The built-in parser for text/plain ignores the charset.
      if (instance.hasContentTypeParser('text/plain')) {
        unlessTaken(() =>
          instance.addContentTypeParser(
            'text/plain',
            { parseAs: 'buffer' },
            (request, bytes, parsed) => {
              const passage = this.passages.get(request);
              if (passage) this.carry(passage, request, bytes, bytes.toString(), parsed);
              else parsed(null, bytes.toString());
            },
          ),
        );
      }
      done();
    };
    instance.register(Object.assign(plugin, { [Symbol.for('skip-override')]: true }));
  }

  private carry(
    passage: Passage,
    request: Request,
    source: Readable | Buffer,
    meanwhile: unknown,
    done: Done,
  ): void {
    const { members, options } = passage.route;
    const unread = { source, isDecompressed: !Buffer.isBuffer(source) && source !== request.raw };
    const view = new LiveRequest(request, request.method, '');
    // A body schema is checked before the dispatcher runs, so the body must be there by then.
    const isNeededNow =
      options?.schema?.body !== undefined &&
      members.some(
        (it) => this.reader.isWantedBy(it, view) && it.info.consumes.getMatchingCondition(view),
      );
    if (isNeededNow) {
      this.reader.read(unread, view).then(() => done(null, request.body), done);
      return;
    }
    passage.unread = unread;
    done(null, meanwhile);
  }
}

/** Fastify has no way to ask this, and would let ours replace the app's without a word. */
function hasCatchAllParser(instance: object): boolean {
  const key = Object.getOwnPropertySymbols(instance).find(
    ({ description }) => description === 'fastify.contentTypeParser',
  );
  const parsers = key && (Reflect.get(instance, key) as { customParsers: Map<string, unknown> });
  return parsers?.customParsers.has('') ?? false;
}

function unlessTaken(addParser: () => unknown): void {
  try {
    addParser();
  } catch (error) {
    if ((error as { code?: string }).code !== 'FST_ERR_CTP_ALREADY_PRESENT') throw error;
  }
}

/** What Fastify gives other routes when no parser takes the body. */
function unsupportedMediaType(): Error {
  const details = { name: 'FastifyError', code: 'FST_ERR_CTP_INVALID_MEDIA_TYPE', statusCode: 415 };
  return Object.assign(new Error('Unsupported Media Type'), details);
}
