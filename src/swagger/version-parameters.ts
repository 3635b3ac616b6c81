import { VersioningType } from '@nestjs/common';
import { toList, unique } from '../common/collections.js';
import type { DocumentRoute } from './document-routes.js';
import type { DocumentVersions, SentVersions } from './document-versions.js';
import type { HandlerOperation } from './handler-operation.js';
import {
  keyOfParameter,
  listInMarkdown,
  type Operation,
  type Parameter,
  withNote,
} from './openapi-types.js';
import { fillVariable } from './path-template.js';
import type { CompetingRoutes } from './competing-routes.js';

/**
 * The version that a client must send to call an operation. There is one `VersionInput` for the
 * module's `apiVersion` option, and one for Nest's `enableVersioning()`.
 */
export interface VersionInput {
  /** The versions with which a request reaches one of the operation's handlers. */
  readonly values: readonly string[];
  readonly isRequired: boolean;
  /**
   * Whether the version has an effect on the operation. False if the only handler is
   * version-neutral.
   */
  readonly hasEffect: boolean;
}

/** Finds the version inputs of an operation from the handlers that are merged into it. */
export function versionInputsOf(
  handlers: readonly HandlerOperation[],
  versions: DocumentVersions,
  competition: CompetingRoutes,
): Record<keyof SentVersions, VersionInput> {
  const inputFor = (kind: keyof SentVersions): VersionInput => {
    const own = handlers.filter(({ route }) => kind === 'nest' || !versions.isInPath(route));
    const sent = unique(own.flatMap(({ reachedWith }) => reachedWith.map((it) => it[kind])));
    const values = sent.filter((it) => it !== undefined).sort(versions.compareVersions);
    // A competing route counts even if it is not in this document: a request without a version may
    // reach it.
    const routes = own.flatMap(({ route, method, reachedWith }) => [
      route,
      ...competition.rivalsOf(route, method, reachedWith[0]!),
    ]);
    const hasVersion = (route: DocumentRoute): boolean =>
      kind === 'api' ? route.isVersioned : route.nestVersions.length > 0;
    const hasEffect = values.length > 0 && routes.some(hasVersion);
    const isSameAsNoVersion = (value: string): boolean =>
      kind === 'api'
        ? !versions.api?.isRequired &&
          versions.supportedVersionFor(value) === versions.supportedVersionFor(undefined)
        : routes.every(
            (it) => it.nestVersions.includes(value) === it.nestVersions.includes(undefined),
          );
    const isOptional =
      sent.includes(undefined) || (versions.isForOneVersion && values.every(isSameAsNoVersion));
    return { values, hasEffect, isRequired: hasEffect && !isOptional };
  };
  return { api: inputFor('api'), nest: inputFor('nest') };
}

/**
 * Turns `/api/{version}` into `/api/v2` in the document of a single version. If there are several
 * possible values, the variable stays and gets an `enum` of them.
 */
export function withVersionInPath(
  handler: HandlerOperation,
  versions: DocumentVersions,
): HandlerOperation {
  const { route, reachedWith, template, operation } = handler;
  const variables = reachedWith.flatMap(({ api }) => versions.pathVariableFor(route, api) ?? []);
  const name = variables[0]?.name;
  // With `ignoreGlobalPrefix`, the variable may be in the part of the path that is left out.
  if (name === undefined || !template.includes(`{${name}}`)) return handler;
  const values = unique(variables.map(({ value }) => value));
  if (versions.isForOneVersion && values.length === 1) {
    const parameters = operation.parameters?.filter((it) => it.in !== 'path' || it.name !== name);
    return {
      ...handler,
      template: fillVariable(template, name, values[0]!),
      operation: { ...operation, parameters },
    };
  }
  const schema = { type: 'string', enum: values };
  return {
    ...handler,
    operation: setParameter(operation, { name, in: 'path', required: true, schema }),
  };
}

/** Adds the headers and query parameters that carry a version to a merged operation. */
export function withVersionParameters(
  operation: Operation,
  inputs: Record<keyof SentVersions, VersionInput>,
  versions: DocumentVersions,
): Operation {
  const { api, nest, isForOneVersion } = versions;
  const { header, query, resolver, vary } = api?.options ?? {};
  const nestHeader = nest?.type === VersioningType.HEADER ? nest.header : undefined;
  const isShared = nestHeader !== undefined && versions.hasSharedSource;
  const declaredAs = (name: string, place: string): Parameter | undefined =>
    operation.parameters?.find((it) => keyOfParameter(it) === keyOfParameter({ name, in: place }));

  const addVersionParameter = (
    name: string | undefined,
    place: string,
    input: VersionInput,
    isApiVersionOnly: boolean,
  ): void => {
    if (!name || input.values.length === 0) return;
    // In the document of one version, also replace a parameter from `@ApiHeader()`, whose default
    // or example may name another version.
    const declared = declaredAs(name, place);
    if (!input.hasEffect && !(declared && isForOneVersion)) return;
    const required = input.hasEffect ? input.isRequired : !!declared?.required;
    const parameter = { name, in: place, required };
    operation = setParameter(
      operation,
      withVersionSchema(parameter, input, isApiVersionOnly, versions),
    );
  };
  if (isShared && inputs.nest.hasEffect) {
    const isRequired = inputs.api.isRequired || inputs.nest.isRequired;
    addVersionParameter(header, 'header', { ...inputs.nest, isRequired }, false);
  } else {
    addVersionParameter(header, 'header', inputs.api, true);
    if (!isShared) addVersionParameter(nestHeader, 'header', inputs.nest, false);
  }
  // If the app has both a version header and a query parameter, document only the header, which
  // routing reads first.
  addVersionParameter(
    query,
    'query',
    header ? { ...inputs.api, hasEffect: false } : inputs.api,
    true,
  );

  const hasOnlyResolver = resolver && !header && !query && inputs.api.hasEffect;
  for (const name of hasOnlyResolver ? toList(vary) : []) {
    // OpenAPI describes Authorization with a security scheme.
    if (name.toLowerCase() === 'authorization' || declaredAs(name, 'header')) continue;
    const description = 'Decides the API version.';
    const schema = { type: 'string' };
    operation = setParameter(operation, {
      name,
      in: 'header',
      required: false,
      description,
      schema,
    });
  }
  return operation;
}

/**
 * Gives a version parameter its schema, with the allowed versions and the default version.
 *
 * @param isApiVersionOnly True if only the `apiVersion` option reads the parameter, and Nest does
 * not. Then `apiVersion.default` and `apiVersion.unlisted` affect the schema.
 */
function withVersionSchema(
  parameter: Parameter,
  { values }: VersionInput,
  isApiVersionOnly: boolean,
  versions: DocumentVersions,
): Parameter {
  const isOnlyValue = versions.isForOneVersion && values.length === 1;
  const appDefault = parameter.required ? undefined : versions.supportedVersionFor(undefined);
  const defaultValue = isOnlyValue ? values[0] : values.find((it) => it === appDefault);
  const defaultField = isApiVersionOnly && defaultValue !== undefined && { default: defaultValue };
  if (!isApiVersionOnly || isOnlyValue || versions.api?.options.unlisted !== 'previous')
    return { ...parameter, schema: { type: 'string', enum: values, ...defaultField } };
  return withNote(
    { ...parameter, schema: { type: 'string', ...defaultField } },
    `Known values: ${listInMarkdown(values)}. Any other version is treated as the nearest supported version below it.`,
  );
}

/**
 * Adds a parameter. If a decorator such as `@ApiHeader()` has declared it too, the declared schema
 * is replaced and the declared examples are removed.
 */
export function setParameter(operation: Operation, parameter: Parameter): Operation {
  const parameters = [...(operation.parameters ?? [])];
  const at = parameters.findIndex((each) => keyOfParameter(each) === keyOfParameter(parameter));
  if (at < 0) return { ...operation, parameters: [...parameters, parameter] };
  const { example: _one, examples: _many, content: _content, ...declared } = parameters[at]!;
  const { description, ...fields } = parameter;
  const replaced = { ...declared, ...fields, name: declared.name };
  parameters[at] = description ? withNote(replaced, description) : replaced;
  return { ...operation, parameters };
}
