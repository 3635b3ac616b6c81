import type { LoggerService } from '@nestjs/common';
import { printable } from '../../common/text.js';
import { labelOf } from '../../mapping/mapping.js';
import type { MappingTable, Veto } from '../../mapping/mapping-table.js';
import type { Platform } from '../platform.js';
import type { Endpoint } from '../registration/endpoint.js';
import type { Binding } from './bindings.js';
import { ExclusionCheck } from './exclusions.js';
import { findSkippedBySpelling } from './spellings.js';

/**
 * Upholds the invariant that no spelling of a URL reaches a handler without the middleware that its
 * plain URL passes. The first refusal for each handler and middleware is logged, with the remedy.
 */
export function middlewareVeto(
  bindings: readonly Binding[],
  table: MappingTable<Endpoint>,
  platform: Platform,
  logger: LoggerService,
): Veto<Endpoint> | undefined {
  if (bindings.length === 0) return undefined;
  const exclusions = new ExclusionCheck(bindings, table, platform);
  const logged = new Set<string>();
  return (match) => {
    const bySpelling = findSkippedBySpelling(match, bindings, platform.dialect);
    const binding = bySpelling ?? exclusions.findSkipped(match);
    if (!binding) return undefined;

    const label = labelOf(match.mapping.handler);
    const reason = bySpelling
      ? `this spelling of the URL skips ${binding.name}`
      : `the exclusion from ${binding.name} is for another handler`;
    if (!logged.has(label + reason)) {
      logged.add(label + reason);
      const remedy = bySpelling
        ? 'To serve it, bind the middleware to the controller, or to this spelling too.'
        : `To serve it, exclude all of "${match.form.declared.text}", or use a guard instead.`;
      logger.warn(
        `${label}: not served for "${printable(match.request.path)}": ${reason}. ${remedy}`,
      );
    }
    return reason;
  };
}
