import type { Faults } from '../common/faults.js';
import type { HandlerMethod } from '../explorer/handler-method.js';
import { isCharset } from '../http/charsets.js';
import { labelOf } from '../mapping/mapping.js';

export function checkCharsets(methods: readonly HandlerMethod[], faults: Faults): void {
  for (const { handler, infos } of methods) {
    for (const type of infos.flatMap(({ produces }) => produces.producibleTypes)) {
      const { charset } = type.parameters;
      if (charset === undefined || isCharset(charset)) continue;
      faults.add(
        labelOf(handler),
        `produces "${type.toString()}" has the unknown charset "${charset}". Use one such as "utf-8", "windows-1252" or "Shift_JIS".`,
      );
    }
  }
}
