import { BadRequestException, type HttpException, NotFoundException } from '@nestjs/common';
import { labelOf, type Mapping } from '../mapping/mapping.js';
import type { Miss } from '../mapping/resolution.js';
import {
  AmbiguousMappingException,
  InvalidApiVersionException,
  MediaTypeNotAcceptableException,
  MediaTypeNotSupportedException,
  MethodNotSupportedException,
  UnsatisfiedConditionException,
  UnsatisfiedParamsException,
} from './exceptions.js';

const WITH_ALTERNATIVES = {
  method: MethodNotSupportedException,
  consumes: MediaTypeNotSupportedException,
  produces: MediaTypeNotAcceptableException,
  params: UnsatisfiedParamsException,
  version: InvalidApiVersionException,
};

export function toException(miss: Miss<Mapping>): HttpException {
  const { reason, message, tied } = miss;
  if (tied) return new AmbiguousMappingException(tied.map(({ handler }) => labelOf(handler)));
  if (reason === 'final') return new NotFoundException(message);
  if (reason === 'custom') return new UnsatisfiedConditionException(message, miss.status);
  if (!(reason in WITH_ALTERNATIVES)) return new BadRequestException(message);
  return new WITH_ALTERNATIVES[reason as keyof typeof WITH_ALTERNATIVES](
    message,
    miss.alternatives,
  );
}
