import { KEYS, onClassOrMethod } from '../nest/metadata.js';
import { stopAppWithoutModule } from './module-required.js';

/**
 * The argument of `@Deprecated()`. A date is a `Date`, or text such as `2027-01-01`, which is in
 * UTC.
 */
export interface DeprecatedOptions {
  /** When the endpoint was, or will be, deprecated. It is sent in the `Deprecation` header. */
  since: string | Date;
  /**
   * When the endpoint is expected to stop responding. It is sent in the `Sunset` header. With the
   * option `afterSunset: 'gone'`, requests get a 410 from then on.
   */
  sunset?: string | Date;
  /** The URL of a page that tells clients what to do. It is sent in the `Link` header. */
  link?: string;
}

/**
 * Tells clients that a handler, or every handler of a controller, is going away (RFC 9745 and
 * RFC 8594). It works with `@Get()` as well as with `@GetMapping()`. If both a method and its class
 * have it, the method's values win, and the class supplies those that the method leaves out.
 *
 * @example
 * ```ts
 * @Get('legacy')
 * @Deprecated({ since: '2026-01-01', sunset: '2027-01-01', link: '/docs/moved' })
 * findAll() {}
 * ```
 */
export function Deprecated(options: DeprecatedOptions): ClassDecorator & MethodDecorator {
  return onClassOrMethod((target, handlerName) => {
    // Start-up checks the options, so that it can report every mistake at once.
    Reflect.defineMetadata(KEYS.deprecation, options ?? {}, target);
    stopAppWithoutModule(target, handlerName ?? (target as Function).name, '@Deprecated');
  });
}
