import { messageOf } from './text.js';

/** Collects what is wrong with an app's mappings, so that one start-up reports all of it. */
export class StartUpProblems {
  /** What stops the app. */
  readonly errors = new Set<string>();
  /** What is logged, and lets it start. */
  readonly warnings = new Set<string>();

  /** @param culprit `Controller.method`, or the place in the options. */
  addError(culprit: string, message: string): void {
    this.errors.add(`${culprit}: ${message}`);
  }

  addWarning(culprit: string, message: string): void {
    this.warnings.add(`${culprit}: ${message}`);
  }

  /** Whether an error in the module's options mentions this option. */
  hasErrorAbout(option: string): boolean {
    return [...this.errors].some(
      (it) => it.startsWith('RequestMappingModule options') && it.includes(option),
    );
  }

  /** Runs `step`, and returns `undefined` if it throws. */
  attempt<T>(culprit: string, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      for (const cause of causesOf(error)) this.addError(culprit, messageOf(cause));
      return undefined;
    }
  }

  throwIfAny(): void {
    const { size } = this.errors;
    if (size === 0) return;
    const lines = [...this.errors].map((message) => `\n  - ${message}`);
    throw new Error(
      `Request mapping found ${size} ${size > 1 ? 'faults' : 'fault'}:${lines.join('')}`,
    );
  }
}

function causesOf(error: unknown): unknown[] {
  return error instanceof AggregateError ? (error.errors as unknown[]) : [error];
}

/** Like `items.map(step)`, but if any step throws, it throws what all of them have thrown. */
export function mapCollectingErrors<T, R>(items: readonly T[], step: (item: T) => R): R[] {
  const errors: unknown[] = [];
  const results = items.map((item) => {
    try {
      return step(item);
    } catch (error) {
      errors.push(...causesOf(error));
      return undefined as R;
    }
  });
  if (errors.length > 0) throw new AggregateError(errors);
  return results;
}

/** Runs every step, even after one has thrown. */
export function runCollectingErrors<T extends unknown[]>(
  ...steps: { [K in keyof T]: () => T[K] }
): T {
  return mapCollectingErrors(steps as (() => unknown)[], (step) => step()) as T;
}
