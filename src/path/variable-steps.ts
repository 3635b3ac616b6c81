import { cached } from '../common/bounded-cache.js';
import type { Segment } from './segment.js';

/** Each variable's name, after the length of the literal text before it. */
export type VariableSteps = readonly (number | string)[];

/** Many patterns have their variables in the same places. */
const shared = cached((json) => JSON.parse(json) as VariableSteps, 4096);

/** @param segments Only literals and whole-segment variables. */
export function stepsOf(segments: readonly Segment[]): VariableSteps {
  const steps: (number | string)[] = [];
  let skipped = 1;
  for (const segment of segments) {
    if (segment.kind === 'literal') skipped += segment.text.length + 1;
    if (segment.kind !== 'variable') continue;
    steps.push(skipped, segment.name);
    skipped = 1;
  }
  return shared(JSON.stringify(steps));
}

/** Fills `variables` from a path that is known to match, and needs no decoding. */
export function sliceVariables(
  path: string,
  steps: VariableSteps,
  variables: Record<string, string>,
): Record<string, string> {
  for (let step = 0, end = 0; step < steps.length; step += 2) {
    const start = end + (steps[step] as number);
    end = path.indexOf('/', start);
    variables[steps[step + 1] as string] = end < 0 ? path.slice(start) : path.slice(start, end);
  }
  return variables;
}
