// The parts of an OpenAPI document that we rewrite. @nestjs/swagger 11 does not export its own.

export type Schema = Record<string, unknown>;

export interface Parameter {
  name: string;
  in: string;
  required?: boolean;
  description?: string;
  schema?: Schema;
  content?: Content;
}

export type Content = Record<string, { schema?: Schema }>;

export interface Body {
  description?: string;
  required?: boolean;
  content?: Content;
  headers?: object;
}

export interface Operation {
  operationId?: string;
  summary?: string;
  description?: string;
  deprecated?: boolean;
  tags?: string[];
  security?: object[];
  parameters?: Parameter[];
  requestBody?: Body;
  responses: Record<string, Body>;
}
