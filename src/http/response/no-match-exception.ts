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

/** These exceptions list what the request could have used instead, such as the allowed methods. */
const EXCEPTION_BY_REASON = {
  method: MethodNotSupportedException,
  consumes: MediaTypeNotSupportedException,
  produces: MediaTypeNotAcceptableException,
  params: UnsatisfiedParamsException,
  version: InvalidApiVersionException,
};

/**
 * Creates the exception for a request that matches no handler, or several handlers equally well.
 * Nest's exception filters turn the exception into the response.
 */
export function toException(noMatch: NoMatch<Mapping>): HttpException {
  const { reason, message, equallyRanked } = noMatch;
  if (equallyRanked)
    return new AmbiguousMappingException(
      equallyRanked.map(({ handler }) => handlerNameOf(handler)),
    );
  if (reason === 'final') return new NotFoundException(message);
  if (reason === 'custom') return new UnsatisfiedConditionException(message, noMatch.status);
  if (!(reason in EXCEPTION_BY_REASON)) return new BadRequestException(message);
  return new EXCEPTION_BY_REASON[reason as keyof typeof EXCEPTION_BY_REASON](
    message,
    noMatch.alternatives,
  );
}
