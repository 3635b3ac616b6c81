import type { Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { getOrCreate } from '../common/collections.js';
import { methodsOf } from '../explorer/explore-controllers.js';
import { deprecationsDeclaredFor } from '../explorer/handler-deprecation.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { isCalledFrom } from '../nest/call-stack.js';
import { readMetadata } from '../nest/metadata.js';
import { patchTemporarily } from '../nest/apply-patch.js';
import type { MetadataEntry } from '../nest/temporary-metadata.js';

/** The method of Swagger's scanner that lists the controllers of a module. */
const SWAGGER_SCAN_METHOD = 'scanModuleControllers';
/** The metadata key of `@ApiOperation()`. */
const API_OPERATION = 'swagger/apiOperation';

/**
 * Makes `@nestjs/swagger` read the route metadata from `metadataOf`, while all other code reads the
 * controllers' real metadata. Swagger is given a subclass of each controller, with the new
 * metadata. The controllers cannot be changed and then restored, because Swagger can run at any
 * time and does not signal when it has finished.
 *
 * @returns A function that removes the override.
 */
export function overrideMetadataForSwagger(
  modules: ModulesContainer,
  metadataOf: (controller: Type) => readonly MetadataEntry[],
): () => void {
  const withControllers = [...modules.values()].filter(({ controllers }) => controllers.size > 0);
  const restores = withControllers.map(({ controllers }) =>
    patchTemporarily('controllers.values', controllers, (values) => (): unknown => {
      if (!isCalledFrom(SWAGGER_SCAN_METHOD)) return values();
      const wrappers = [...controllers].map(([, wrapper]) => {
        const entries = metadataOf(wrapper.metatype as Type);
        if (entries.length === 0) return wrapper;
        const subclass = createSubclassWithMetadata(wrapper.metatype as Type<object>, entries);
        return Object.create(wrapper, {
          metatype: { value: subclass },
          instance: { value: Object.create(subclass.prototype as object) },
        }) as typeof wrapper;
      });
      return wrappers.values();
    }),
  );
  return () => restores.forEach((restore) => restore());
}

/** The metadata that makes Swagger mark each `@Deprecated()` handler as deprecated. */
export function swaggerDeprecationsOf(methods: readonly HandlerMethod[]): MetadataEntry[] {
  return methods
    .filter(({ handler }) => deprecationsDeclaredFor(handler).length > 0)
    .map(({ handler }) => {
      const target = functionOf(handler);
      const operation = readMetadata<object>(API_OPERATION, target);
      return [target, API_OPERATION, { ...operation, deprecated: true }];
    });
}

/**
 * Creates a subclass with the controller's name and methods, and defines the metadata `entries` on
 * the subclass. The controller stays unchanged.
 */
function createSubclassWithMetadata(
  controller: Type<object>,
  entries: readonly MetadataEntry[],
): Type {
  const subclass = Object.defineProperty(class extends controller {}, 'name', {
    value: controller.name,
  });
  const copies = new Map<object, object>([[controller, subclass]]);
  for (const handler of methodsOf(controller)) {
    const original = functionOf(handler);
    const copy = getOrCreate(copies, original, () => createMethodStub(original));
    Object.defineProperty(subclass.prototype, handler.method, { value: copy, configurable: true });
  }
  for (const [target, key, value] of entries) {
    Reflect.defineMetadata(key, value, copies.get(target)!);
  }
  return subclass;
}

/** Creates an empty function that has the name of `original` and inherits its metadata. */
function createMethodStub(original: Function): Function {
  const copy = Object.defineProperty(() => undefined, 'name', { value: original.name });
  return Object.setPrototypeOf(copy, original) as Function;
}
