import {
  BadRequestException,
  createParamDecorator,
  type ExecutionContext,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import { KEYS } from '../nest/metadata.js';
import { matchedMapping } from './matched-mapping.js';

/** The options of `@MatrixVariable`. */
export interface MatrixVariableOptions {
  /** The path variable whose segment carries it. Needed where several segments may. */
  pathVariable?: string;
  /** Whether a request without it gets a 400. By default the parameter is `undefined`. */
  required?: boolean;
}

type Pipe = PipeTransform | Type<PipeTransform>;

interface Wanted extends MatrixVariableOptions {
  name: string;
  asList: boolean;
}

const inject = createParamDecorator(
  ({ name, pathVariable, required, asList }: Wanted, context: ExecutionContext) => {
    const all = matchedMapping(context.switchToHttp().getRequest())?.matrixVariables ?? {};
    const [values, repeated] = Object.entries(all)
      .filter(([variable]) => pathVariable === undefined || variable === pathVariable)
      .flatMap(([, variables]) => (Object.hasOwn(variables, name) ? [variables[name]!] : []));
    if (repeated) {
      throw new BadRequestException(`The matrix variable "${name}" is on more than one segment.`);
    }
    if (required && !values) {
      throw new BadRequestException(`The matrix variable "${name}" is required.`);
    }
    return values?.length === 1 && !asList ? values[0] : values;
  },
);

/**
 * Gives a handler's parameter a matrix variable: a string for one value, and a list for several
 * or for a parameter that is declared as an array.
 */
export function MatrixVariable(
  name: string,
  options?: MatrixVariableOptions | PipeTransform | Type<PipeTransform>,
  ...pipes: (PipeTransform | Type<PipeTransform>)[]
): ParameterDecorator {
  const [given, allPipes] = isPipe(options) ? [{}, [options, ...pipes]] : [options, pipes];
  return (target, key, index) => {
    const types = Reflect.getMetadata('design:paramtypes', target, key!) as unknown[] | undefined;
    Reflect.defineMetadata(`${KEYS.matrixVariables}:${String(key)}`, name, target.constructor);
    inject({ ...given, name, asList: types?.[index] === Array }, ...allPipes)(target, key, index);
  };
}

function isPipe(value: MatrixVariableOptions | Pipe | undefined): value is Pipe {
  return typeof value === 'function' || (value !== undefined && 'transform' in value);
}
