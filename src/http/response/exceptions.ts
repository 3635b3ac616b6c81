import { STATUS_CODES } from 'node:http';
import {
  BadRequestException,
  GoneException,
  HttpException,
  InternalServerErrorException,
  MethodNotAllowedException,
  NotAcceptableException,
  UnsupportedMediaTypeException,
} from '@nestjs/common';

/** 405: mappings have the path, but none takes the method. `Allow` is already set. */
export class MethodNotSupportedException extends MethodNotAllowedException {
  constructor(
    message: string,
    readonly allowedMethods: readonly string[],
  ) {
    super(message);
  }
}

/** 415: no mapping consumes the Content-Type. `Accept` is already set. */
export class MediaTypeNotSupportedException extends UnsupportedMediaTypeException {
  constructor(
    message: string,
    readonly consumableTypes: readonly string[],
  ) {
    super(message);
  }
}

/** 406: no mapping produces a type that the client accepts. */
export class MediaTypeNotAcceptableException extends NotAcceptableException {
  constructor(
    message: string,
    readonly producibleTypes: readonly string[],
  ) {
    super(message);
  }
}

/** 400: the parameters meet no mapping's `params`. */
export class UnsatisfiedParamsException extends BadRequestException {
  constructor(
    message: string,
    /** One for each mapping, such as `q & !draft`. */
    readonly paramConditions: readonly string[],
  ) {
    super(message);
  }
}

/** 400: the API version is missing or not supported. */
export class InvalidApiVersionException extends BadRequestException {
  constructor(
    message: string,
    readonly supportedVersions: readonly string[],
  ) {
    super(message);
  }
}

/** The `refusal` of a custom condition, such as the 406 of `@MatchLanguage`. */
export class UnsatisfiedConditionException extends HttpException {
  constructor(message: string, status: number) {
    super({ message, error: STATUS_CODES[status], statusCode: status }, status);
  }
}

/** 410: the sunset of the handler or of the request's API version has passed, and `afterSunset` is `'gone'`. */
export class SunsetPassedException extends GoneException {
  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(
    message: string,
    /** When the handler or the version was switched off. */
    readonly sunset: Date,
  ) {
    super(message);
  }
}

/** 500: several handlers fit equally well. Their names are logged, and never sent. */
export class AmbiguousMappingException extends InternalServerErrorException {
  constructor(
    /** As `Controller.method`. */
    readonly handlers: readonly string[],
  ) {
    super();
  }
}
