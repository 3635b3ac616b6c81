// Parses a request body with the app's own parsers, because their options decide what a condition
// gets. For example, `a[b]=1` is `{ a: { b: '1' } }` by default on Express but `{ 'a[b]': '1' }` on
// Fastify, and `useBodyParser('json', { type: 'text/plain' })` turns a text body into an object.
import { ServerResponse } from 'node:http';
import { parse as parseFlatForm } from 'node:querystring';
import { isPromise } from 'node:util/types';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { createMappingRequest } from '../../conditions/mapping-request.js';
import type { Inspection } from '../../insight/app-inspection.js';
import { privateField } from '../../nest/symbol-fields.js';
import { CliError, type RequestToExplain } from '../protocol.js';
import { describeError } from './cli-channel.js';
import { toIncomingMessage } from './incoming-message.js';

/**
 * Matches the function names of body parsers, such as `jsonParser`. The body-parser package and
 * Nest's node:http adapter both use these names.
 */
const PARSER_NAME = /^(?:json|text|raw|urlencoded)Parser$/;
const FORM_TYPE = /^application\/x-www-form-urlencoded\b/i;
const NO_BODY: ParsedBody = { body: undefined };

/** A parsed request body, as conditions such as `@MatchBody` receive it. */
export interface ParsedBody {
  readonly body: unknown;
  /** Tells the user if the running app may parse the body differently. */
  readonly note?: string;
}

/** Fastify's private list of content type parsers. */
interface FastifyParsers {
  getParser(type: string): { asString: boolean; asBuffer: boolean; fn: Function } | undefined;
}

/** Parses the body of a request into the value that the app's conditions would get. */
export async function parseBody(
  request: RequestToExplain,
  inspection: Inspection,
  adapter: AbstractHttpAdapter,
): Promise<ParsedBody> {
  const parsing = new BodyParsing(request, inspection);
  try {
    return await parsing.runOn(adapter);
  } catch (error) {
    throw new CliError(`The body cannot be read. ${describeError(error)}`);
  }
}

/** Parses the body of one request. The app's parsers come first, and then the module's reader. */
class BodyParsing {
  private readonly content: Buffer;
  /** The Content-Type, or an empty string. */
  private readonly type: string;

  constructor(
    private readonly request: RequestToExplain,
    private readonly inspection: Inspection,
  ) {
    this.content = Buffer.from(request.body ?? '', 'base64');
    this.type = request.headers['content-type']?.[0] ?? '';
  }

  async runOn(adapter: AbstractHttpAdapter): Promise<ParsedBody> {
    try {
      return adapter.getType() === 'fastify'
        ? await this.runFastifyParser(adapter.getInstance())
        : await this.runParserMiddleware();
    } catch (error) {
      // A parser may use a part of the request that only a running server has, such as `req.get()`.
      if (!(error instanceof TypeError)) throw error;
      return this.parseWithDefaults(
        `The app's body parser failed outside a server (${describeError(error)})`,
      );
    }
  }

  /**
   * Parses the body for Express and node:http. It runs the body parsers among the request's
   * middleware, and no other middleware.
   */
  private async runParserMiddleware(): Promise<ParsedBody> {
    if (this.request.body === undefined) return NO_BODY;
    const { method, path } = createMappingRequest(this.request);
    const middleware = this.inspection.middlewareFor(method, path);
    const message = toIncomingMessage(this.request);
    for (const parser of middleware.filter(({ name }) => PARSER_NAME.test(name))) {
      await runParser((next) => parser(message, new ServerResponse(message), next));
      if (message.readableDidRead || message.body !== undefined) return { body: message.body };
    }
    if (this.isReadByModule) return this.decodeWithModule();
    // Any other middleware may call a parser internally. The exception is the adapter's built-in
    // middleware that calls `onRequestHook`.
    const mayCallParser = middleware.some(
      (each) => !PARSER_NAME.test(each.name) && !String(each).includes('onRequestHook'),
    );
    return mayCallParser ? this.parseWithoutAppParser() : NO_BODY;
  }

  private async runFastifyParser(fastify: object): Promise<ParsedBody> {
    const { content, type } = this;
    const methods = privateField<{ bodywith: Set<string> }>(fastify, 'fastify.acceptedHTTPMethods');
    if (methods && !methods.bodywith.has(this.request.method)) {
      const note = `Fastify does not parse the body of a ${this.request.method} request.`;
      return content.length > 0 ? { body: undefined, note } : NO_BODY;
    }
    const parsers = privateField<FastifyParsers>(fastify, 'fastify.contentTypeParser');
    const parser = parsers?.getParser(type.toLowerCase());
    // The module replaces Fastify's default parser for text/plain, which ignores the charset.
    if (this.isReadByModule && (!parser || parser.fn.name === 'defaultPlainTextParser'))
      return this.decodeWithModule();
    // A plugin such as @fastify/formbody may add the parser later.
    if (!parser) return this.parseWithoutAppParser();
    if (!type && content.length === 0) return NO_BODY;

    const raw = toIncomingMessage(this.request);
    const { headers, method, url } = raw;
    const payload = parser.asString ? content.toString() : parser.asBuffer ? content : raw;
    try {
      const request = { raw, headers, method, url };
      return { body: await runParser((done) => parser.fn(request, payload, done)) };
    } catch (error) {
      if (content.length > 0) throw error;
      // Return a note instead of throwing. In the running app, the module skips the parser for an
      // empty body if the route makes the body optional.
      return {
        body: undefined,
        note: `Fastify rejects this empty body, unless a handler on the path makes the body optional: ${describeError(error)}`,
      };
    }
  }

  /** Whether the module's body reader gets this body if no parser of the app reads it. */
  private get isReadByModule(): boolean {
    return this.inspection.readsBodies() && !FORM_TYPE.test(this.type);
  }

  private async decodeWithModule(): Promise<ParsedBody> {
    if (!this.type || this.content.length === 0) return NO_BODY;
    return { body: await this.inspection.parseBody(this.content, this.type) };
  }

  private parseWithoutAppParser(): Promise<ParsedBody> {
    return this.parseWithDefaults('No parser for this Content-Type was found in the app');
  }

  /** Parses the body in the usual way for its type, and adds a note that starts with `reason`. */
  private async parseWithDefaults(reason: string): Promise<ParsedBody> {
    if (!this.type || this.content.length === 0) return NO_BODY;
    const isForm = FORM_TYPE.test(this.type);
    const { body } = isForm
      ? { body: parseFlatForm(this.content.toString()) }
      : await this.decodeWithModule();
    const how = isForm ? 'as a form without nested fields' : 'with default settings';
    return {
      body,
      note: `${reason}, so the body was read ${how}. The running app may choose another handler.`,
    };
  }
}

/** Runs a parser that either calls a Node-style callback or returns a promise. */
function runParser(
  run: (done: (error?: unknown, value?: unknown) => void) => unknown,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const result = run((error, value) => (error ? reject(error) : resolve(value)));
    if (isPromise(result)) result.then(resolve, reject);
  });
}
