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
  /**
   * The path variable whose segment has the matrix variable. Set this option if several segments
   * can have the same matrix variable, as in `/owners/1;q=1/pets/2;q=2`.
   */
  pathVariable?: string;
  /**
   * If `true`, a request without the matrix variable gets a 400. By default the parameter is then
   * `undefined`.
   */
  required?: boolean;
}

type Pipe = PipeTransform | Type<PipeTransform>;

interface MatrixVariableLookup extends MatrixVariableOptions {
  name: string;
  asList: boolean;
}

const matrixVariableParam = createParamDecorator(
  ({ name, pathVariable, required, asList }: MatrixVariableLookup, context: ExecutionContext) => {
    const variablesBySegment =
      matchedMapping(context.switchToHttp().getRequest())?.matrixVariables ?? {};
    const [values, valuesOnOtherSegment] = Object.entries(variablesBySegment)
      .filter(([variable]) => pathVariable === undefined || variable === pathVariable)
      .flatMap(([, variables]) => (Object.hasOwn(variables, name) ? [variables[name]!] : []));
    if (valuesOnOtherSegment) {
      throw new BadRequestException(`The matrix variable "${name}" is on more than one segment.`);
    }
    if (required && !values) {
      throw new BadRequestException(`The matrix variable "${name}" is required.`);
    }
    return values?.length === 1 && !asList ? values[0] : values;
  },
);

/**
 * Injects a matrix variable, such as `color` in `/cars/audi;color=red`, into a handler's parameter.
 * One value gives a string. Several values, or a parameter that is declared as an array, give an
 * array. This needs the module option `pathMatching: { matrixVariables: true }`.
 *
 * @example
 * ```ts
 * @GetMapping('/cars/{make}')
 * find(@Param('make') make: string, @MatrixVariable('color') colors: string[]) {}
 * ```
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
    matrixVariableParam({ ...given, name, asList: types?.[index] === Array }, ...allPipes)(
      target,
      key,
      index,
    );
  };
}

function isPipe(value: MatrixVariableOptions | Pipe | undefined): value is Pipe {
  return typeof value === 'function' || (value !== undefined && 'transform' in value);
}
