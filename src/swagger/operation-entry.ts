import type { HandlerPath } from './labelled-scan.js';
import type { Operation } from './openapi-types.js';
import { TEMPLATE_VARIABLE } from './path-template.js';

/** One handler's operation, at its real path. */
export interface OperationEntry {
  readonly subject: HandlerPath;
  readonly template: string;
  /** The keys that lead to it in the path item: its method, maybe after `additionalOperations`. */
  readonly keys: readonly string[];
  readonly operation: Operation;
  /** A plain route without conditions, which is documented as Swagger would. */
  readonly isUnchanged: boolean;
}

/** To OpenAPI, templates that differ only in their variables' names are one path. */
export function shapeOf({ template }: OperationEntry): string {
  return template.replace(TEMPLATE_VARIABLE, '{}');
}
