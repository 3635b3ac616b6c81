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

/**
 * 405: the path has handlers, but none for the request's method. The `Allow` header is already set.
 *
 * @example
 * ```ts
 * @Catch(MethodNotSupportedException)
 * class MethodFilter implements ExceptionFilter {
 *   catch({ allowedMethods }: MethodNotSupportedException, host: ArgumentsHost) {
 *     host.switchToHttp().getResponse().status(405).send({ allowedMethods });
 *   }
 * }
 * ```
 */
export class MethodNotSupportedException extends MethodNotAllowedException {
  /** The methods that the path supports, such as `['GET', 'HEAD', 'OPTIONS']`. */
  readonly allowedMethods: readonly string[];

  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(message: string, allowedMethods: readonly string[]) {
    super(message);
    this.allowedMethods = allowedMethods;
  }
}

/**
 * 415: no handler consumes the request's Content-Type. The response's `Accept` header is already
 * set.
 */
export class MediaTypeNotSupportedException extends UnsupportedMediaTypeException {
  /** The types that the handlers consume, such as `['application/json']`. */
  readonly consumableTypes: readonly string[];

  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(message: string, consumableTypes: readonly string[]) {
    super(message);
    this.consumableTypes = consumableTypes;
  }
}

/** 406: no handler produces a type that the request's `Accept` header allows. */
export class MediaTypeNotAcceptableException extends NotAcceptableException {
  /** The types that the handlers produce, such as `['text/csv']`. */
  readonly producibleTypes: readonly string[];

  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(message: string, producibleTypes: readonly string[]) {
    super(message);
    this.producibleTypes = producibleTypes;
  }
}

/** 400: the request's parameters do not meet the `params` condition of any handler. */
export class UnsatisfiedParamsException extends BadRequestException {
  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(
    message: string,
    /** The `params` conditions of the handlers, such as `q & !draft`. */
    readonly paramConditions: readonly string[],
  ) {
    super(message);
  }
}

/** 400: the request's API version is missing or not supported. */
export class InvalidApiVersionException extends BadRequestException {
  /** The API versions that a client can request. */
  readonly supportedVersions: readonly string[];

  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(message: string, supportedVersions: readonly string[]) {
    super(message);
    this.supportedVersions = supportedVersions;
  }
}

/**
 * The request does not match a custom condition. The condition's `refusal` property sets the status
 * and the message. For example, `@MatchLanguage` gives a 406.
 */
export class UnsatisfiedConditionException extends HttpException {
  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(message: string, status: number) {
    super({ message, error: STATUS_CODES[status], statusCode: status }, status);
  }
}

/**
 * 410: the handler or the requested API version is past its sunset date, and the `afterSunset`
 * option is `'gone'`.
 */
export class SunsetPassedException extends GoneException {
  /** When the handler or the version was switched off. */
  readonly sunset: Date;

  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(message: string, sunset: Date) {
    super(message);
    this.sunset = sunset;
  }
}

/**
 * 500: several handlers match the request equally well. Their names are logged, and not sent to the
 * client.
 */
export class AmbiguousMappingException extends InternalServerErrorException {
  /** The module creates this exception. An app usually only catches it in a filter. */
  constructor(
    /** The handlers that match equally well, each as `Controller.method`. */
    readonly handlers: readonly string[],
  ) {
    super();
  }
}
