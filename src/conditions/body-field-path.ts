import { ownField } from '../common/collections.js';

/** The wildcard in a field path. It matches any element of an array, or any value of an object. */
export const ANY_ELEMENT = '*';

/** Matches one step of a field path: `.name`, `[0]`, `[*]`, `[First Name]`, `['a.b']` or `["a.b"]`. */
const PATH_STEP =
  /\[(?:'([^']*)'|"([^"]*)"|([^[\]]+))\]|\.((?:(?!\[[^[\]]+\]|\['[^']*'\]|\["[^"]*"\])[^.])*)/g;

interface Step {
  readonly name: string;
  /** The step as it was written, with its dot or its brackets. */
  readonly text: string;
  readonly isQuoted: boolean;
}

/** The path to a field in a request body, such as `entry[0].changes.*.field`. */
export class BodyFieldPath {
  private readonly steps: readonly Step[];
  /**
   * For each step, the property keys to try, each with the index of the step to continue at. For
   * the path `a.b`, the first step has `['a', 1]` and `['a.b', 2]`.
   */
  private readonly keysByStep: readonly (readonly [key: string, next: number][])[];

  constructor(readonly text: string) {
    const dotted = text.startsWith('[')
      ? text.replace(/^(?!\[(?:[^[\]]+\]|['"]))/, '.')
      : `.${text}`;
    this.steps = [...dotted.matchAll(PATH_STEP)]
      .filter(([whole]) => whole !== '')
      .map(([whole, singleQuoted, doubleQuoted, index, name]) => ({
        name: singleQuoted ?? doubleQuoted ?? index ?? name!,
        text: whole,
        isQuoted: (singleQuoted ?? doubleQuoted) !== undefined,
      }));
    // A key may contain dots, as "@odata.type" does. So consecutive steps are also tried as one
    // key.
    this.keysByStep = this.steps.map(({ name }, from) => {
      let key = name;
      const dottedKeys = this.steps
        .slice(from + 1)
        .map(({ text: more }, at): [string, number] => [(key += more), from + at + 2]);
      return [[name, from + 1], ...dottedKeys];
    });
  }

  /**
   * The path split into property names, for generated examples and schemas: `data.status` gives
   * `data` and `status`. `@odata.type` is kept as one name, because it starts with `@`.
   */
  get names(): string[] {
    const names: string[] = [];
    let joinsNextStep = false;
    for (const { name, text, isQuoted } of this.steps) {
      const joins: boolean = joinsNextStep && text.startsWith('.');
      names.push(joins ? names.pop()! + text : name);
      joinsNextStep = !joins && !isQuoted && name.startsWith('@');
    }
    return names;
  }

  /** Whether `test` accepts any value at this path. Inherited properties are ignored. */
  some(value: unknown, test: (found: unknown) => boolean, from = 0): boolean {
    const step = this.steps[from];
    if (!step) return value !== undefined && test(value);
    if (typeof value !== 'object' || value === null) return false;
    if (step.name === ANY_ELEMENT && !step.isQuoted) {
      return Object.values(value).some((element) => this.some(element, test, from + 1));
    }
    return this.keysByStep[from]!.some(([key, next]) =>
      this.some(ownField(value, key), test, next),
    );
  }
}
