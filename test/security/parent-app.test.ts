import { once } from 'node:events';
import http from 'node:http';
import { describe, expect, test } from '@jest/globals';
import { Body } from '@nestjs/common';
import express from 'express';
import { GetMapping, PostMapping } from 'nestjs-request-mapping';
import { start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { exchange } from '../support/http-client.js';
import { auth } from '../support/security.js';

const prefix = (text) => ({ pathPrefixes: [{ prefix: text, when: () => true }] });
const versions = (...supported) => ({
  ...prefix('/api/{version}'),
  apiVersion: { pathSegment: 1, supported },
});
const SUFFIXES = { pathMatching: { rules: 'ant', suffixes: ['json'] } };

describe.each(['before', 'after'])('a Nest app that is mounted in Express %s init()', (when) => {
  /** Starts the Nest app under `parent`, and sends one request through the parent. */
  async function throughParent(parent, base, setup, request) {
    const mount = (app) => parent.use(base, app.getHttpAdapter().getInstance());
    const prepare = (app) => (setup.prepare?.(app), when === 'before' && mount(app));
    const { app, logs } = await start('express', { ...setup, prepare });
    if (when === 'after') mount(app);
    const startUpWarnings = [...logs.warn];
    const server = parent.listen(0, '127.0.0.1');
    await once(server, 'listening');
    try {
      const response = await exchange(server.address().port, new http.Agent(), request);
      return { ...response, startUpWarnings, logs };
    } finally {
      server.close();
    }
  }

  test.each([
    ['the unprefixed path', prefix('/api'), '/admin', '/admin', 'unprefixed path'],
    ['one version', versions('1', '2'), '/admin', '/api/v1/admin', 'only some values'],
    ['other params', SUFFIXES, '/docs/{name}', '/docs/:name', 'sees the param name'],
  ])('warns of a mount on %s', async (_name, options, path, mountPath, warning) => {
    for (const base of ['', '/nest']) {
      const setup = { options, controllers: [controller('A', { a: GetMapping(path) })] };
      const parent = express().use(base + mountPath, auth);
      const { startUpWarnings } = await throughParent(parent, base || '/', setup, { url: '/' });
      expect(startUpWarnings).toEqual([expect.stringContaining(warning)]);
    }
  });

  test.each([
    ['1', '/api/v1.0/admin', '/api/v1/admin'],
    ['1.0', '/api/v1/admin', '/api/v1.0/admin'],
  ])('version %s cannot skip a mount on %s', async (version, mountPath, url) => {
    const controllers = [controller('A', { a: GetMapping('/admin') })];
    const setup = { options: versions(version), controllers };
    const { status } = await throughParent(express().use(mountPath, auth), '/', setup, { url });
    expect(status).toBe(404);
  });

  const type = 'application/merge-patch+json';
  const decorators = [PostMapping({ path: '/a', consumes: type })];
  const controllers = () => [
    controller('A', { a: { decorators, parameters: [Body()], run: (body) => body } }),
  ];
  const request = { method: 'POST', url: '/a', headers: { 'content-type': type }, body: '{"a":1}' };
  const rejectBody = ({ body }, response, next) => (body ? response.sendStatus(403) : next());

  test("a body that the parent's middleware has not seen is rejected", async () => {
    const parent = express().use(express.json(), rejectBody);
    const setup = { controllers: controllers() };
    const { status, logs } = await throughParent(parent, '/', setup, request);
    expect(status).toBe(415);
    expect(logs.warn).toEqual([expect.stringContaining("add this type to that parser's type")]);
  });

  test("middleware of the Nest app sees a body that the parent's parser has left", async () => {
    const setup = { controllers: controllers(), prepare: (app) => app.use(rejectBody) };
    const { status } = await throughParent(express().use(express.json()), '/', setup, request);
    expect(status).toBe(403);
  });
});

test('start-up warns of other params in a router with mergeParams', async () => {
  const { logs } = await start('express', {
    options: SUFFIXES,
    controllers: [controller('A', { a: GetMapping('/docs/{name}') })],
    prepare: (app) => app.use('/docs/:name', express.Router({ mergeParams: true }).use(auth)),
  });
  expect(logs.warn).toEqual([expect.stringContaining('sees the param name')]);
});
