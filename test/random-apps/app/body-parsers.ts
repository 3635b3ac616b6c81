import { BadRequestException } from '@nestjs/common';
import express from 'express';
import type { AppSpec, BodyKind } from '../app-spec.js';
import { FORBIDDEN, MEDIA_TYPES } from '../shared-constants.js';
import type { Recorder } from './recorder.js';

export const verifyNameOf = (kind: BodyKind) => `the verify of the ${kind} parser`;

export function useBodyParsers(app: any, spec: AppSpec, recorder: Recorder): void {
  for (const { kind, isByHand, hasVerify, limit } of spec.protections.parsers) {
    const verify = (_request: unknown, _response: unknown, bytes: Buffer) => {
      if (bytes.includes(FORBIDDEN.role)) throw new BadRequestException();
      recorder.recordObservation(verifyNameOf(kind), { body: bytes });
    };
    const options = { ...(limit && { limit }), ...(hasVerify && { verify }) };
    if (isByHand) app.use(express[kind](options));
    else if (spec.adapter !== 'fastify') app.useBodyParser(kind, options);
    else {
      // Fastify's parsers have no `verify` option, so call `verify` from a custom parser.
      const parse = (request: unknown, bytes: Buffer, done: Function) => {
        let body;
        try {
          if (hasVerify) verify(request, undefined, bytes);
          body = JSON.parse(bytes.toString());
        } catch {
          return done(Object.assign(new BadRequestException(), { statusCode: 400 }));
        }
        return done(null, body);
      };
      app.useBodyParser(MEDIA_TYPES.json, limit ? { bodyLimit: limit } : {}, parse);
    }
  }
}
