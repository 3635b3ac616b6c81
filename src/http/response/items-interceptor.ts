import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { concatMap, type Observable } from 'rxjs';
import { isItems } from './item-streams.js';
import { RESPONSE_PLAN, type Response } from './response-writer.js';

const MARK = Symbol.for('nestjs-request-mapping.items-interceptor');

/**
 * Nest 12 turns the items of an async iterable into JSON before the adapter sees them, so only an
 * interceptor can get them to a writer as they are. It must be the outermost, and so the last to act.
 */
const interceptor: NestInterceptor & { [MARK]: true } = {
  [MARK]: true,
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const response =
      context.getType() === 'http' ? context.switchToHttp().getResponse<Response>() : undefined;
    const pending = response?.[RESPONSE_PLAN];
    if (!pending || pending.mapping.isUnchanged) return next.handle();
    return next
      .handle()
      .pipe(
        concatMap(async (result: unknown) =>
          isItems(result) ? pending.results.writeItems(result, pending, response) : result,
        ),
      );
  },
};

export function withItemsInterceptor<T extends object>(
  others: readonly T[],
): (T | NestInterceptor)[] {
  return [interceptor, ...others.filter((each) => !(MARK in each))];
}
