// Runs the cases in this folder's JSON files over HTTP. README.md describes their format.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import { Controller, HttpCode, Param, SetMetadata } from '@nestjs/common';
import { ConditionProvider, MatchedMapping, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const tables = ['core', 'core-generated', 'options'].flatMap((name) =>
  JSON.parse(readFileSync(new URL(`${name}.json`, import.meta.url), 'utf8')),
);

/**
 * A custom condition that matches if the X-Tier header is at least `minimum`. The highest minimum
 * wins.
 */
class Tier {
  constructor(readonly minimum: number) {}
  combine = (other) => other;
  getMatchingCondition = (request) =>
    Number(request.header('x-tier')) >= this.minimum ? this : null;
  compareTo = (other) => other.minimum - this.minimum;
  toString = () => `tier ${this.minimum}`;
}

@ConditionProvider()
class Tiers {
  getTypeCondition = (target) =>
    Reflect.hasMetadata('tier', target) ? new Tier(Reflect.getMetadata('tier', target)) : undefined;
  getMethodCondition = this.getTypeCondition;
}

function setupFor(table, onCall: (call: object) => void = () => undefined) {
  const declared = ({ mapping, tier }) =>
    [mapping && RequestMapping(mapping), tier && SetMetadata('tier', tier)].filter(Boolean);
  const controllers = table.controllers.map((type) => {
    const handlers = type.handlers.map((handler) => [
      handler.name,
      {
        decorators: [HttpCode(200), ...declared(handler)],
        parameters: [Param(), MatchedMapping()],
        run(variables, { pattern, matrixVariables }) {
          onCall({
            handler: `${type.name}.${handler.name}`,
            variables: { ...variables },
            pattern,
            matrixVariables,
          });
          return 'ok';
        },
      },
    ]);
    return controller(type.name, Object.fromEntries(handlers), [Controller(), ...declared(type)]);
  });
  const pathPrefixes = table.options?.pathPrefixes?.map(({ prefix, controllers: names }) => ({
    prefix,
    when: ({ name }) => names.includes(name),
  }));
  return { controllers, providers: [Tiers], options: { ...table.options, pathPrefixes } };
}

const items = (header) =>
  header && [...new Set<string>(header.split(',').map((item) => item.split(';')[0].trim()))].sort();
const comparable = (type) => type?.toLowerCase().replace(/[\s"]|;\s*charset=[^;]*/g, '');

describe.each(ADAPTERS)('conformance on %s', (adapter) => {
  test.each(tables.filter((table) => table.cases))('$name', async (table) => {
    let call;
    const { send } = await start(
      adapter,
      setupFor(table, (made) => (call = made)),
    );
    for (const { request, expect: wanted } of table.cases) {
      call = undefined;
      const { status, headers } = await send(request);
      const seen = {
        ...call,
        status,
        contentType: comparable(headers['content-type']),
        allow: items(headers.allow),
        accept: items(headers.accept),
        acceptPatch: items(headers['accept-patch']),
      };
      const compared = Object.fromEntries(
        ['handler', ...Object.keys(wanted)].map((key) => [key, seen[key]]),
      );
      expect({ request, ...compared }).toEqual({
        request,
        ...wanted,
        contentType: comparable(wanted.contentType),
      });
    }
  });

  test.each(tables.filter((table) => table.refusedAtStartup))(
    'start-up fails for $name',
    async (table) => {
      const message = await startUpError(adapter, setupFor(table));
      for (const text of table.refusedAtStartup.mentions) expect(message).toContain(text);
    },
  );
});
