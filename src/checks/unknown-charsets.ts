import type { StartUpProblems } from '../common/start-up-problems.js';
import type { HandlerMethod } from '../explorer/handler-method.js';
import { isKnownCharset } from '../http/codecs/find-codec.js';
import { handlerNameOf } from '../mapping/mapping.js';

/**
 * Reports a start-up error for each `produces` type with a charset that the module cannot encode.
 */
export function checkCharsets(methods: readonly HandlerMethod[], problems: StartUpProblems): void {
  for (const { handler, infos } of methods) {
    for (const type of infos.flatMap(({ produces }) => produces.producibleTypes)) {
      const { charset } = type.parameters;
      if (charset === undefined || isKnownCharset(charset)) continue;
      problems.addError(
        handlerNameOf(handler),
        `produces "${type.toString()}" has the unknown charset "${charset}". Use a known charset, such as "utf-8", "windows-1252" or "Shift_JIS".`,
      );
    }
  }
}
