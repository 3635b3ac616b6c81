import { isRecord } from '../../common/value-validators.js';

/** Serializes a value with a Fastify response schema, and parses the JSON again. */
export type ApplySchema = (value: unknown) => unknown;

/** An object such as `{ data: stream }`, and the key of its stream. */
type Envelope = readonly [fields: object, key: string];

/** The envelopes that were removed from the stream of each response, the innermost first. */
const droppedEnvelopes = new WeakMap<object, readonly Envelope[]>();

/** Records an envelope that is not sent, because the response schema may describe the envelope. */
export function recordDroppedEnvelope(response: object, envelope: Envelope): void {
  droppedEnvelopes.set(response, [...(droppedEnvelopes.get(response) ?? []), envelope]);
}

/**
 * Returns a function that applies a response schema to one row of a stream, or `undefined` if the
 * schema does not describe the row. The schema may describe an array of rows or a single row, either
 * inside the dropped envelope or alone. Fastify has compiled the schema, so this tries each form.
 */
export function findRowSchema(
  applySchema: ApplySchema,
  row: object,
  response: object,
): ApplySchema | undefined {
  const inEnvelope = droppedEnvelopes.get(response)?.reduceRight(schemaOfProperty, applySchema);
  for (const apply of inEnvelope ? [inEnvelope, applySchema] : [applySchema]) {
    if (Array.isArray(attempt(apply, [])) || Array.isArray(attempt(apply, [row]))) {
      return (each) => (apply([each]) as unknown[])[0];
    }
    // A schema that keeps no field of the row describes something else, such as `{ data: [...] }`.
    const json = attempt(apply, row);
    const { toJSON } = row as { toJSON?: () => unknown };
    const fields = Object(typeof toJSON === 'function' ? toJSON.call(row) : row) as object;
    if (isRecord(json) && Object.keys(json).some((key) => key in fields)) return apply;
  }
  return undefined;
}

/** Keeps the envelope's other fields while serializing, because the schema may require them. */
function schemaOfProperty(apply: ApplySchema, [fields, key]: Envelope): ApplySchema {
  return (value) => (apply({ ...fields, [key]: value }) as Record<string, unknown>)[key];
}

/** Returns `undefined` if the schema rejects the value, for example for a missing property. */
function attempt(apply: ApplySchema, value: unknown): unknown {
  try {
    return apply(value);
  } catch {
    return undefined;
  }
}
