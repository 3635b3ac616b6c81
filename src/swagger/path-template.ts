import { encodeSegment, joinPath } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';
import { type Part, partsOf } from '../path/segment.js';
import type { Parameter } from './openapi-types.js';

export const TEMPLATE_VARIABLE = /\{([^}]+)\}/g;

/** OpenAPI has no wildcards, so each becomes a parameter that says what it takes. */
export function toTemplate(pattern: PathPattern): { template: string; parameters: Parameter[] } {
  const parameters: Parameter[] = [];
  const add = (name: string | undefined, regex?: string, description?: string): string => {
    const parameter = pathParameter(name ?? `wildcard${parameters.length + 1}`, regex);
    parameters.push(description ? { ...parameter, description } : parameter);
    return `{${parameter.name}}`;
  };
  const spell = (part: Part): string => {
    if (part.kind === 'character') return encodeSegment(part.text);
    if (part.kind === 'variable') return add(part.name, part.regex);
    return add(undefined, part.kind === 'one' ? '.' : undefined);
  };
  const segments = pattern.segments.map((segment) =>
    segment.kind === 'rest'
      ? add(segment.name, undefined, 'Any number of path segments.')
      : partsOf(segment).map(spell).join(''),
  );
  return { template: joinPath(segments), parameters };
}

export function pathParameter(name: string, regex?: string): Parameter {
  const schema = { type: 'string', ...(regex !== undefined && { pattern: anchored(regex) }) };
  return { name, in: 'path', required: true, schema };
}

/** Our regexes must match the whole value, and JSON Schema's need not. */
function anchored(regex: string): string {
  return regex.includes('|') ? `^(?:${regex})$` : `^${regex.replace(/^\^|(?<!\\)\$$/g, '')}$`;
}
