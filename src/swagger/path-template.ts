import { encodeSegment, joinPath, splitPath, tryDecode } from '../path/path-encoding.js';
import { PathPattern } from '../path/path-pattern.js';
import {
  characters,
  literal,
  mixed,
  type Part,
  partsOf,
  type Segment,
  variable,
} from '../path/segment.js';
import type { Parameter } from './openapi-types.js';

/** Matches each variable of an OpenAPI path template, such as `{id}` in `/users/{id}`. */
export const TEMPLATE_VARIABLE = /\{([^}]+)\}/g;

/** The names of a template's variables, from left to right. */
export function variableNamesIn(template: string): string[] {
  return [...template.matchAll(TEMPLATE_VARIABLE)].map(([, name]) => name!);
}

/**
 * The template without its variables' names. To OpenAPI, `/a/{id}` and `/a/{no}` are the same path.
 */
export function shapeOf(template: string): string {
  return template.replace(TEMPLATE_VARIABLE, '{}');
}

/** Replaces one variable of a template with a value. */
export function fillVariable(template: string, name: string, value: string): string {
  return template.replace(`{${name}}`, () => encodeURIComponent(value));
}

/**
 * Converts a path pattern to an OpenAPI template and its parameters. OpenAPI has no wildcards, so
 * each wildcard becomes a parameter: `/files/*` gives `/files/{wildcard1}`.
 */
export function toTemplate(pattern: PathPattern): { template: string; parameters: Parameter[] } {
  const parameters: Parameter[] = [];
  const addVariable = (name: string | undefined, regex?: string, description?: string): string => {
    const parameter = pathParameter(name ?? `wildcard${parameters.length + 1}`, regex);
    parameters.push(description ? { ...parameter, description } : parameter);
    return `{${parameter.name}}`;
  };
  const convert = (part: Part): string => {
    if (part.kind === 'character') return encodeSegment(part.text);
    if (part.kind === 'variable') return addVariable(part.name, part.regex);
    return addVariable(undefined, part.kind === 'one' ? '.' : undefined);
  };
  const segments = pattern.segments.map((segment) =>
    segment.kind === 'rest'
      ? addVariable(segment.name, undefined, 'Any number of path segments.')
      : partsOf(segment).map(convert).join(''),
  );
  return { template: joinPath(segments), parameters };
}

/**
 * Converts a template to a path pattern. Unlike `parsePattern`, it reads `*` and `?` as literal
 * text.
 */
export function fromTemplate(template: string): PathPattern {
  const toSegment = (text: string): Segment => {
    // The pieces alternate between literal text and the name of a variable.
    const pieces = (tryDecode(text) ?? text).split(TEMPLATE_VARIABLE);
    if (pieces.length === 1) return literal(pieces[0]!);
    if (text === `{${pieces[1]}}`) return variable(pieces[1]!);
    return mixed(
      pieces.flatMap((name, at) => (at % 2 ? [{ kind: 'variable', name }] : characters(name))),
    );
  };
  return new PathPattern(template, splitPath(template).map(toSegment));
}

/** The parameter for a path variable. */
export function pathParameter(name: string, regex?: string): Parameter {
  const schema = { type: 'string', ...(regex !== undefined && { pattern: anchored(regex) }) };
  return { name, in: 'path', required: true, schema };
}

/**
 * Adds `^` and `$`. A variable's regex must match the whole value, but a JSON Schema `pattern` need
 * not.
 */
function anchored(regex: string): string {
  return regex.includes('|') ? `^(?:${regex})$` : `^${regex.replace(/^\^|(?<!\\)\$$/g, '')}$`;
}
