import { messageOf } from './text.js';

/**
 * Collects the errors and warnings about an app's mappings, so that one start-up reports them all.
 */
export class StartUpProblems {
  /** Messages about problems that stop the app from starting. */
  readonly errors = new Set<string>();
  /** Messages that are logged, but do not stop the app from starting. */
  readonly warnings = new Set<string>();

  /**
   * Records an error. `culprit` says where it is: `Controller.method`, or the name of an option.
   */
  addError(culprit: string, message: string): void {
    this.errors.add(`${culprit}: ${message}`);
  }

  addWarning(culprit: string, message: string): void {
    this.warnings.add(`${culprit}: ${message}`);
  }

  /** Whether an error in the module's options mentions this option. */
  hasErrorAbout(option: string): boolean {
    return [...this.errors].some(
      (message) => message.startsWith('RequestMappingModule options') && message.includes(option),
    );
  }

  /** Runs `step`. If the step throws, records the error under `culprit` and returns `undefined`. */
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
      `Request mapping found ${size} ${size > 1 ? 'errors' : 'error'}:${lines.join('')}`,
    );
  }
}

function causesOf(error: unknown): unknown[] {
  return error instanceof AggregateError ? (error.errors as unknown[]) : [error];
}

/**
 * Like `items.map(step)`, but continues after an error, and then throws all errors as an
 * `AggregateError`.
 */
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

/**
 * Runs every step, even after an error. Returns the results, or throws all errors as an
 * `AggregateError`.
 */
export function runCollectingErrors<T extends unknown[]>(
  ...steps: { [K in keyof T]: () => T[K] }
): T {
  return mapCollectingErrors(steps as (() => unknown)[], (step) => step()) as T;
}
