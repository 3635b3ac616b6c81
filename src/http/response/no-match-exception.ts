import { BadRequestException, type HttpException, NotFoundException } from '@nestjs/common';
import { handlerNameOf, type Mapping } from '../../mapping/mapping.js';
import type { NoMatch } from '../../mapping/match-result.js';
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

export function toException(noMatch: NoMatch<Mapping>): HttpException {
  const { reason, message, equallyRanked } = noMatch;
  if (equallyRanked)
    return new AmbiguousMappingException(
      equallyRanked.map(({ handler }) => handlerNameOf(handler)),
    );
  if (reason === 'final') return new NotFoundException(message);
  if (reason === 'custom') return new UnsatisfiedConditionException(message, noMatch.status);
  if (!(reason in WITH_ALTERNATIVES)) return new BadRequestException(message);
  return new WITH_ALTERNATIVES[reason as keyof typeof WITH_ALTERNATIVES](
    message,
    noMatch.alternatives,
  );
}
