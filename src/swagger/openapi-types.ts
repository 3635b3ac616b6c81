// The parts of an OpenAPI document that we rewrite. @nestjs/swagger 11 does not export these types.

/** A JSON Schema, or a reference to one. */
export type Schema = Record<string, unknown>;

/** An input in the path, the query, a header or a cookie. */
export interface Parameter {
  name: string;
  in: string;
  required?: boolean;
  description?: string;
  schema?: Schema;
  content?: Content;
  example?: unknown;
  examples?: unknown;
}

/** The schema of a body for each media type. */
export type Content = Record<string, { schema?: Schema }>;

/** A request body or a response. */
export interface Body {
  description?: string;
  required?: boolean;
  content?: Content;
  headers?: object;
}

/** What a document says about one path and method. */
export interface Operation {
  operationId?: string;
  summary?: string;
  description?: string;
  deprecated?: boolean;
  tags?: string[];
  security?: object[];
  parameters?: Parameter[];
  requestBody?: Body;
  /** The responses, by status code. */
  responses: Record<string, Body>;
}

/** The type that Swagger gives a body when no decorator names a type. */
export const JSON_TYPE = 'application/json';

/** Whether a key of `responses` is a success that can have a body. 204 and 205 have none. */
export function isSuccessWithBody(status: string): boolean {
  return /^2(?!0[45])/.test(status);
}

/** A text that is equal for two descriptions of the same parameter. Header names ignore case. */
export function keyOfParameter({ name, in: place }: Pick<Parameter, 'name' | 'in'>): string {
  return `${place} ${place === 'header' ? name.toLowerCase() : name}`;
}

/** Appends a paragraph to the description of an operation or a parameter. */
export function withNote<T extends { description?: string }>(described: T, note: string): T {
  return { ...described, description: [described.description, note].filter(Boolean).join('\n\n') };
}

/** Formats values for a description, as Markdown code with commas between them. */
export function listInMarkdown(values: readonly unknown[]): string {
  return values.map((value) => `\`${String(value)}\``).join(', ');
}
