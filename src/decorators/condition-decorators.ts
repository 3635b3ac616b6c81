import type { BodyFields, BodyTest } from '../conditions/body-condition.js';
import type { MatchBodyOptions } from '../conditions/body-for-matching.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { NameValues } from '../conditions/name-value-expression.js';
import { KEYS, onClassOrMethod, readMetadata } from '../nest/metadata.js';
import { requireModule } from './module-required.js';

/** The arguments of the condition decorators, such as `@Produces()`, on one class or method. */
export interface DeclaredConditions {
  produces?: string[];
  consumes?: string[];
  languages?: string[];
  params?: (string | NameValues)[];
  headers?: (string | NameValues)[];
  bodies?: BodyTest[];
  predicates?: DeclaredPredicate[];
}

/**
 * For these conditions one matching value is enough, so a subclass's values replace the inherited
 * values. For the other conditions every value must match, so a subclass's values are added.
 */
const REPLACED_BY_SUBCLASS: readonly string[] = ['produces', 'consumes', 'languages'];

/** Makes a decorator that stores `values` in the target's `DeclaredConditions`. */
function conditionDecorator(
  kind: keyof DeclaredConditions,
  values: readonly unknown[],
): ClassDecorator & MethodDecorator {
  return onClassOrMethod((target) => {
    const declared = readMetadata<DeclaredConditions>(KEYS.conditions, target);
    const inherited = readMetadata<DeclaredConditions>(
      KEYS.conditions,
      Object.getPrototypeOf(target) as object,
    );
    const replaces = REPLACED_BY_SUBCLASS.includes(kind) && declared?.[kind] === inherited?.[kind];
    const mergedValues = [...values.flat(), ...((!replaces && declared?.[kind]) || [])];
    Reflect.defineMetadata(KEYS.conditions, { ...declared, [kind]: mergedValues }, target);
    requireModule(target);
  });
}

/**
 * Limits a handler or a controller to requests whose `Accept` header allows one of these media
 * types. The chosen type becomes the response's Content-Type.
 *
 * @example
 * ```ts
 * @Get(':id')
 * @Produces('text/csv')
 * csv(@Param('id') id: string) {}
 * ```
 */
export function Produces(
  ...types: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return conditionDecorator('produces', types);
}

/**
 * Limits a handler or a controller to requests with one of these Content-Types.
 *
 * @example
 * ```ts
 * @Post()
 * @Consumes('text/csv')
 * importCsv(@Body() csv: string) {}
 * ```
 */
export function Consumes(
  ...types: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return conditionDecorator('consumes', types);
}

/**
 * Limits a handler or a controller by query or form parameters. Every expression must match: `name`
 * (present), `!name` (absent), `name=value`, `name!=value`, or an object of values by name.
 *
 * @example
 * ```ts
 * @Get()
 * @MatchParams('q', { sort: ['date', 'title'] })
 * search(@Query('q') text: string) {}
 * ```
 */
export function MatchParams(
  ...expressions: (string | NameValues | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return conditionDecorator('params', expressions);
}

/**
 * Limits a handler or a controller by request headers. Every expression must match: `name`
 * (present), `!name` (absent), `name=value`, `name!=value`, or an object of values by name.
 *
 * @example
 * ```ts
 * @Post('github')
 * @MatchHeaders('X-GitHub-Event=push')
 * onPush(@Body() event: object) {}
 * ```
 */
export function MatchHeaders(
  ...expressions: (string | NameValues | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return conditionDecorator('headers', expressions);
}

/**
 * Limits a handler or a controller to requests whose `Accept-Language` header allows one of these
 * languages. The chosen language becomes the response's Content-Language.
 *
 * @example
 * ```ts
 * @Get('terms')
 * @MatchLanguage('de')
 * germanTerms() {}
 * ```
 */
export function MatchLanguage(
  ...languages: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return conditionDecorator('languages', languages);
}

/**
 * Limits a handler or a controller by the parsed request body. The module reads the body before it
 * chooses the handler.
 *
 * @param test The values that fields of the body must have, or a synchronous function of the body.
 * @example
 * ```ts
 * @Post('stripe')
 * @MatchBody({ type: 'invoice.paid', 'data.status': ['open', 'due'] })
 * onInvoicePaid(@Body() event: object) {}
 * ```
 */
export function MatchBody(
  test: BodyFields | ((body: any) => boolean),
  options?: MatchBodyOptions,
): ClassDecorator & MethodDecorator;
/** Matches the request body by its fields, or by a predicate, with no options. */
export function MatchBody(
  test: BodyFields | ((body: any) => boolean),
): ClassDecorator & MethodDecorator;
export function MatchBody(
  test: BodyFields | ((body: any) => boolean),
  options: MatchBodyOptions | number = {},
): ClassDecorator & MethodDecorator {
  // In `tests.map(MatchBody)`, the second argument is the index.
  return conditionDecorator('bodies', [
    { test, options: typeof options === 'number' ? {} : options },
  ]);
}

/** The options of `@MatchWhen`. */
export interface MatchWhenOptions {
  /**
   * The request headers that the predicate reads. They are added to the response's `Vary` header.
   */
  vary?: string | readonly string[];
}

/** The arguments of one `@MatchWhen()`. */
export interface DeclaredPredicate extends MatchWhenOptions {
  predicate: (request: MappingRequest) => boolean;
}

/**
 * Limits a handler or a controller to requests for which a synchronous function returns `true`.
 *
 * @example
 * ```ts
 * @Get()
 * @MatchWhen((request) => /Mobile/.test(request.header('user-agent') ?? ''), { vary: 'User-Agent' })
 * mobileHome() {}
 * ```
 */
export function MatchWhen(
  predicate: (request: MappingRequest) => boolean,
  options: MatchWhenOptions = {},
): ClassDecorator & MethodDecorator {
  return conditionDecorator('predicates', [{ ...options, predicate }]);
}
