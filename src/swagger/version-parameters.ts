import type { ApiVersioning } from '../versions/api-versioning.js';
import type { OperationEntry } from './operation-entry.js';
import { mergeParameters, SWAGGER_DEFAULT_TYPE } from './handler-operation.js';
import type { Body, Content, Parameter } from './openapi-types.js';

// The places in an operation where a client can be told to put the API version.

export function inParameter(entry: OperationEntry, parameter: Parameter): OperationEntry {
  const parameters = mergeParameters(entry.operation.parameters ?? [], [parameter]);
  return { ...entry, operation: { ...entry.operation, parameters } };
}

/**
 * @param segment Of the template, such as `{version}` or `v{version}`.
 * @param isFixed Whether the only one of `versions` goes into the path itself.
 */
export function inPath(
  entry: OperationEntry,
  name: string,
  segment: string,
  versions: readonly string[],
  versioning: ApiVersioning,
  isFixed: boolean,
): OperationEntry {
  const { parameters: all = [] } = entry.operation;
  const own = all.find((each) => each.in === 'path' && each.name === name);
  const pattern = new RegExp((own?.schema?.pattern as string | undefined) ?? '');
  const values = versions.map((version) => {
    const spellings =
      segment === `{${name}}` ? versioning.pathFormsOf(version) : [versioning.bare(version)];
    return spellings.find((it) => pattern.test(it)) ?? spellings[0]!;
  });
  const listing = {
    ...own,
    name,
    in: 'path',
    required: true,
    schema: { type: 'string', enum: values },
  };
  const parameters = [...(isFixed ? [] : [listing]), ...all.filter((each) => each !== own)];
  const template = isFixed
    ? entry.template.replace(`{${name}}`, () => encodeURIComponent(values[0]!))
    : entry.template;
  return values.length > 0
    ? { ...entry, template, operation: { ...entry.operation, parameters } }
    : entry;
}

/**
 * Generated clients make Accept and Content-Type from the types of the bodies.
 *
 * @param namesOf The types that stand for one, each with a version. None leaves it as it is.
 * @param usual What a response has where nothing is said.
 */
export function inMediaTypes(
  entry: OperationEntry,
  namesOf: (type: string) => string[],
  usual: string = SWAGGER_DEFAULT_TYPE,
): OperationEntry {
  const { requestBody, responses } = entry.operation;
  const rename = (content: Content): Content =>
    Object.fromEntries(
      Object.entries(content).flatMap(([type, media]) =>
        (namesOf(type).length > 0 ? namesOf(type) : [type]).map((it) => [it, media]),
      ),
    );
  const unsaid: Content = { [usual]: { schema: {} } };
  const successes = Object.entries(responses).filter(([status]) => /^2(?!0[45])/.test(status));
  const renamed = successes.map(([status, body]): [string, Body] => [
    status,
    { ...body, content: rename(body.content ?? unsaid) },
  ]);
  // Where no success can carry it, as with 204 or CSV alone, the errors do: they are JSON.
  const isCarried = successes.some(([, { content }]) =>
    Object.keys(content ?? unsaid).some((it) => namesOf(it).length > 0),
  );
  if (!isCarried) {
    const { default: other = { description: 'An error.' } } = responses;
    renamed.push(['default', { ...other, content: rename({ ...unsaid, ...other.content }) }]);
  }
  const operation = {
    ...entry.operation,
    ...(requestBody?.content && {
      requestBody: { ...requestBody, content: rename(requestBody.content) },
    }),
    responses: { ...responses, ...Object.fromEntries(renamed) },
  };
  return { ...entry, operation };
}
