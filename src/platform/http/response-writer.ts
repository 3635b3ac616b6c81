import { HttpStatus, StreamableFile } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RequestMappingOptions } from '../../explorer/options.js';
import type { Conditions } from '../../mapping/conditions.js';
import { labelOf } from '../../mapping/mapping.js';
import type { Match } from '../../mapping/resolution.js';
import { parseContentType } from '../../media/content-type.js';
import { MediaType } from '../../media/media-type.js';
import type { Endpoint } from '../registration/endpoint.js';
import { shadow } from '../shadow.js';
import { byMediaType } from './by-media-type.js';
import { encoded, isBinary, labelFile, labelFor, labelOwnResponse } from './content-labels.js';
import { downloadGuard, SAFE_DISPOSITION } from './download-guard.js';
import { addVary, type NativeResponse, setHeader, setHeaders } from './response-headers.js';

const PENDING = Symbol('request-mapping.pending');
const JSON_TYPE = MediaType.parse('application/json');

/** What is known of a response while its handler runs. */
export interface Pending {
  readonly mapping: Endpoint;
  readonly conditions: Conditions;
  readonly vary: string;
  isCreation?: boolean;
}

/** A shorter way to the client than `adapter.reply`, for the results on which that has no effect. */
export interface DirectSend {
  takes(response: NativeResponse, body: unknown): boolean;
  send(response: NativeResponse, body: unknown): unknown;
}

type Response = NativeResponse & { [PENDING]?: Pending | undefined };

/** Puts what was negotiated on the response, and writes the handler's result in that type. */
export class ResponseWriter {
  private readonly writerFor;
  private readonly isRiskyDownload;

  constructor(options: RequestMappingOptions) {
    this.writerFor = byMediaType(options.writers);
    this.isRiskyDownload = downloadGuard(options);
  }

  /**
   * Nest hands every result to `adapter.reply`, after the interceptors. A Content-Type set any
   * earlier would mislabel the JSON of an exception filter.
   */
  attach(adapter: AbstractHttpAdapter, endpoints: readonly Endpoint[], direct?: DirectSend): void {
    shadow(adapter, 'reply', (reply) => (response: Response, body: unknown, status?: number) => {
      const pending = response[PENDING];
      if (!pending) return reply(response, body, status);
      const written = this.finish(pending, response, body, status);
      if (status === undefined && direct?.takes(response, written))
        return direct.send(response, written);
      return reply(response, written, status);
    });
    if (!endpoints.some(({ createsOnPost }) => createsOnPost)) return;
    shadow(adapter, 'status', (status) => (response: Response, code: number) => {
      const pending = response[PENDING];
      if (!pending?.isCreation) return status(response, code);
      pending.isCreation = false;
      return status(response, code === (HttpStatus.OK as number) ? HttpStatus.CREATED : code);
    });
  }

  begin(match: Match<Endpoint>, vary: string, response: Response): void {
    const { mapping, conditions, request } = match;
    const headers = conditions.custom.responseHeaders;
    const isCreation = mapping.createsOnPost && request.method === 'POST';
    const isRisky = this.isRiskyDownload?.(match) ?? false;
    const type = conditions.produces.negotiatedType;
    if (type && mapping.takesResponse) labelOwnResponse(response, type);
    if (headers) setHeaders(response, headers);
    if (isRisky) setHeader(response, 'Content-Disposition', SAFE_DISPOSITION);
    if (vary || !mapping.isUnchanged)
      this.expect({ mapping, conditions, vary, isCreation }, response);
  }

  /** Whether `begin` may do more than `expect` would, for some request. */
  needsToBegin({ mapping, conditions }: Pending): boolean {
    return (
      mapping.createsOnPost ||
      !!conditions.custom.responseHeaders ||
      (mapping.takesResponse && !!conditions.produces.negotiatedType) ||
      (!mapping.isPlain && !!this.isRiskyDownload)
    );
  }

  expect(pending: Pending, response: Response): void {
    response[PENDING] = pending;
  }

  /** For a handler that has passed the request on. */
  abandon(response: Response): void {
    if (response[PENDING]) removeConditionHeaders(response[PENDING], response);
    response[PENDING] = undefined;
  }

  private finish(pending: Pending, response: Response, body: unknown, status?: number): unknown {
    // Again, since @Header('Vary') replaces what was there.
    addVary(response, pending.vary);
    // Only exception filters, and results with a status of their own, bring one.
    if (status !== undefined) {
      if (status >= 400) removeConditionHeaders(pending, response);
      return body;
    }
    const negotiated = pending.conditions.produces.negotiatedType;
    if (body instanceof StreamableFile) return labelFile(body, negotiated, response);
    if (!negotiated || body === undefined || body === null) return body;

    const own = response.getHeader('content-type');
    const type = own === undefined ? negotiated : parseContentType(String(own));
    if (!type) return body;
    const value = this.serialize(body, type, pending, response);
    const label = own === undefined && labelFor(value, type);
    if (label) setHeader(response, 'Content-Type', label);
    return encoded(value, type);
  }

  /** Text or bytes, or else the value itself, which the adapter will turn into JSON. */
  private serialize(
    value: unknown,
    type: MediaType,
    pending: Pending,
    response: Response,
  ): unknown {
    if (typeof value === 'string' || isBinary(value)) return value;
    if (response.statusCode >= 400 && !type.isJson) return value;
    const { mapping, conditions } = pending;
    const writer = this.writerFor(type);
    if (writer) {
      const written: unknown = writer(value, type);
      if (typeof written === 'string' || isBinary(written)) return written;
      throw new TypeError(
        `${labelOf(mapping.handler)}: the writers entry for "${type.essence}" must return a string, a Buffer or a Readable.`,
      );
    }
    if (type.isJson) return value;
    if (typeof value !== 'object') return String(value as number);
    // Under a wildcard the client has picked the type, and must not be able to cause a 500.
    const declared = conditions.produces.producibleTypes;
    const mayBeJson = declared.some((each) => !each.isConcrete && each.includes(JSON_TYPE));
    if (mayBeJson && response.getHeader('content-type') === undefined) return value;
    throw new TypeError(
      `${labelOf(mapping.handler)} returned an object, and nothing writes one as "${type.essence}". Add that type to the writers option, or return a string, a Buffer or a stream.`,
    );
  }
}

function removeConditionHeaders({ conditions }: Pending, response: Response): void {
  for (const name in conditions.custom.responseHeaders) response.removeHeader(name);
}
