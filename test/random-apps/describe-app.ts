import { inspect } from 'node:util';
import { generateApp } from './generator/generate-app.js';

/** Describes the app that a seed generates, leaving out the settings that are off or empty. */
export function describeApp(seed: number): string {
  const { spec } = generateApp(seed);
  const handlers = spec.handlers.map(
    ({ controller: _controller, requirements: _requirements, ...rest }) => rest,
  );
  const { options, ...others } = spec;
  const shown = { options, ...compact({ ...others, handlers }) };
  return inspect(shown, { depth: null, breakLength: 160, compact: 8 });
}

function compact(value: any): any {
  if (Array.isArray(value)) return value.map(compact);
  if (value?.constructor !== Object) return value;
  const entries = Object.entries(value)
    .filter(([, each]) => each && !(Array.isArray(each) && each.length === 0))
    .map(([key, each]) => [key, key === 'args' ? each : compact(each)]);
  return Object.fromEntries(entries);
}
