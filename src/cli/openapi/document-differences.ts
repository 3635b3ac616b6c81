import { isDeepStrictEqual } from 'node:util';
import { ownField, unique } from '../../common/collections.js';
import { compareText } from '../../common/text.js';
import type { JsonObject } from '../protocol.js';
import { isObject } from './stable-order.js';

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace', 'query'];
/** The OpenAPI 3.2 field for operations whose method is not in `METHODS`, such as SEARCH. */
const OTHER_METHODS = 'additionalOperations';

export interface Difference {
  readonly change: 'added' | 'removed' | 'changed';
  /** An operation such as `GET /users/{id}`, or another part such as `components.schemas.User`. */
  readonly name: string;
}

/** The parts of a document, keyed by a name such as `GET /users/{id}`. */
type Parts = Map<string, unknown>;

/**
 * Lists the operations that differ, and then the other parts. An operation also counts as changed
 * if a schema that it refers to has changed. The order of keys is ignored.
 */
export function findDifferences(before: JsonObject, after: JsonObject): Difference[] {
  const differences = [
    ...compareParts(operationsOf(before), operationsOf(after)),
    ...compareParts(otherPartsOf(before), otherPartsOf(after)),
  ];
  if (differences.length > 0 || isDeepStrictEqual(before, after)) return differences;
  // The difference is elsewhere, such as in a path without operations. Compare the top-level
  // fields.
  return compareParts(new Map(Object.entries(before)), new Map(Object.entries(after)));
}

function compareParts(before: Parts, after: Parts): Difference[] {
  return unique([...before.keys(), ...after.keys()])
    .sort(compareText)
    .flatMap((name): Difference[] => {
      if (!before.has(name)) return [{ change: 'added', name }];
      if (!after.has(name)) return [{ change: 'removed', name }];
      const isSame = isDeepStrictEqual(before.get(name), after.get(name));
      return isSame ? [] : [{ change: 'changed', name }];
    });
}

/** Each operation, together with everything that it inherits or refers to. */
function operationsOf(document: JsonObject): Parts {
  const operations: Parts = new Map();
  const items = [
    ...entriesOf(document.paths),
    ...entriesOf(document.webhooks).map(([name, item]) => [`webhook ${name}`, item] as const),
  ];
  for (const [path, item] of items) {
    const fields = entriesOf(item);
    const pathFields = fields.filter(([key]) => !METHODS.includes(key) && key !== OTHER_METHODS);
    const byMethod = [
      ...fields.filter(([key]) => METHODS.includes(key)),
      ...entriesOf(ownField(item, OTHER_METHODS)),
    ];
    for (const [method, operation] of byMethod) {
      const security = ownField(operation, 'security') ?? document.security;
      const operationParts = [operation, security, Object.fromEntries(pathFields)];
      operations.set(`${method.toUpperCase()} ${path}`, [
        operationParts,
        referenceTargetsOf(operationParts, document),
      ]);
    }
  }
  return operations;
}

function otherPartsOf({ paths: _paths, webhooks: _hooks, components, ...rest }: JsonObject): Parts {
  const named = entriesOf(components).flatMap(([kind, byName]) =>
    entriesOf(byName).map(([name, value]) => [`components.${kind}.${name}`, value] as const),
  );
  return new Map([...Object.entries(rest), ...named]);
}

/** The targets of every `$ref` in a value, and of every `$ref` in those targets. */
function referenceTargetsOf(value: unknown, document: JsonObject, found: Parts = new Map()): Parts {
  if (typeof value !== 'object' || value === null) return found;
  const reference = ownField(value, '$ref');
  if (typeof reference === 'string' && reference.startsWith('#/') && !found.has(reference)) {
    const target = resolvePointer(reference, document);
    found.set(reference, target);
    referenceTargetsOf(target, document, found);
  }
  for (const inner of Object.values(value)) referenceTargetsOf(inner, document, found);
  return found;
}

/** Follows a JSON Pointer such as `#/components/schemas/User`. */
function resolvePointer(reference: string, document: JsonObject): unknown {
  const keys = reference.split('/').slice(1);
  return keys
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
    .reduce<unknown>(ownField, document);
}

function entriesOf(value: unknown): [string, unknown][] {
  return isObject(value) ? Object.entries(value) : [];
}
