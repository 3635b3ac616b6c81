import { describe, expect, test } from '@jest/globals';
import { findDifferences } from '../../src/cli/openapi/document-differences.js';
import { inStableOrder } from '../../src/cli/openapi/stable-order.js';
import { checkReport } from '../../src/cli/reports/check-report.js';
import { explainReport } from '../../src/cli/reports/explain-report.js';
import { routesReport } from '../../src/cli/reports/routes-report.js';
import { Terminal } from '../../src/cli/terminal.js';
import { findNearestPaths } from '../../src/insight/nearest-paths.js';

const terminal = (columns) => new Terminal({ isTTY: true, columns, hasColors: () => false } as any);

describe('routes', () => {
  const route = (path, middleware, guards): any => ({
    method: 'GET',
    path,
    conditions: {},
    handler: 'A.b',
    kind: 'plain',
    middleware: ['cors', 'a middleware', ...middleware],
    guards: ['Throttle', 'a global guard', ...guards],
    globalGuards: ['Throttle', 'a global guard'],
  });
  const routes = [
    route('/a', ['a middleware'], ['Throttle']),
    route('/a/path/that/makes/the/table/too/wide', [], []),
  ];
  const SUMMARY = [
    'Middleware of every route: cors, a middleware',
    'Guards of every route: Throttle (global), a global guard',
    '',
  ];

  test('middleware and guards of every route are printed once, also if a filter leaves one route', () => {
    expect(routesReport(routes.slice(0, 1), routes, terminal(60))).toEqual([
      ...SUMMARY,
      'METHOD  PATH  HANDLER  MIDDLEWARE    GUARDS',
      'GET     /a    A.b      a middleware  Throttle',
    ]);
  });

  test('each route stays on one line if the table is too wide', () => {
    expect(routesReport(routes, routes, terminal(60))).toEqual([
      ...SUMMARY,
      'GET /a  A.b  middleware: a middleware  guards: Throttle',
      'GET /a/path/that/makes/the/table/too/wide  A.b',
    ]);
  });

  test('every report fits a narrow terminal, and loses no word', () => {
    const words = 'one two three four five six seven eight nine ten eleven twelve';
    const report = `GET /a -> 406 ${words}\n  A.b  GET /a produces(text/csv)  failed: ${words}`;
    const explanation = { report, leftToAdapter: [], outsideControllers: [words] };
    const findings = { errors: [], warnings: [words], changedWinners: [], isModuleAdded: true };
    const wordsOf = (lines) => lines.join(' ').split(/\s+/);
    for (const print of [
      (width) => routesReport(routes, routes, terminal(Math.min(width, 60))),
      (width) => explainReport({ ...explanation, nearestPaths: ['/b'] } as any, terminal(width)),
      (width) => checkReport(findings as any, terminal(width)),
    ]) {
      expect(print(42).filter((line) => line.length > 42)).toEqual([]);
      expect(wordsOf(print(42))).toEqual(wordsOf(print(500)));
    }
  });
});

test('check lists what is past its sunset', () => {
  const findings: any = {
    errors: [],
    warnings: [],
    changedWinners: [],
    pastSunsets: ['A.a: over.'],
  };
  expect(checkReport(findings, terminal(80)).slice(2)).toEqual([
    'Past their sunset:',
    '  - A.a: over.',
  ]);
});

test.each([
  ['/api/users/5', ['/api/v1/users/:id']],
  ['/users/5', ['/api/v1/users/:id']],
  ['/api/v2/users', ['/api/v1/users']],
  ['/api/v1/user/5', ['/api/v1/users/:id']],
  ['/API/health/', ['/api/health']],
  ['/api/api/health', ['/api/health']],
  ['/api/helath', ['/api/health']],
  ['/reports/5', ['/api/reports/{id:[^/]{2}}']],
  ['/files/a/b/c/d', ['/api/files/{*rest}']],
  ['/api/orders/5', []],
  ['/nothing', []],
  ['/', []],
])('the nearest paths to %s', (path, expected) => {
  const paths = [
    '/api/v1/users',
    '/api/v1/users/:id',
    '/api/v1/posts/:id',
    '/api/health',
    '/:slug',
    '/api/reports/{id:[^/]{2}}',
    '/api/files/{*rest}',
  ];
  expect(findNearestPaths(path, paths)).toEqual(expected);
});

describe('OpenAPI documents', () => {
  const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
  const create = (): any => ({
    info: { title: 'A' },
    paths: {
      '/users': { post: { requestBody: ref('User') }, get: { security: [] } },
      '/teams': { get: { responses: { 200: ref('Team') } } },
    },
    components: {
      schemas: {
        User: { properties: { name: { type: 'string' }, friend: ref('User') } },
        Team: { items: ref('User') },
      },
    },
  });

  test('paths, methods and components are sorted, and properties are not', () => {
    const { paths, components } = inStableOrder(create()) as any;
    const { schemas } = components;
    expect([paths, paths['/users'], schemas, schemas.User.properties].map(Object.keys)).toEqual([
      ['/teams', '/users'],
      ['get', 'post'],
      ['Team', 'User'],
      ['name', 'friend'],
    ]);
  });

  test.each([
    ['nothing', () => {}, []],
    [
      'a schema that others refer to',
      (document) => (document.components.schemas.User.properties.name.type = 'number'),
      ['changed GET /teams', 'changed POST /users', 'changed components.schemas.User'],
    ],
    [
      'the default security',
      (document) => (document.security = [{ key: [] }]),
      ['changed GET /teams', 'changed POST /users', 'added security'],
    ],
    [
      "a path's parameters",
      (document) => (document.paths['/teams'].parameters = []),
      ['changed GET /teams'],
    ],
    [
      'another method',
      (document) => (document.paths['/teams'] = { additionalOperations: { COPY: {} } }),
      ['added COPY /teams', 'removed GET /teams'],
    ],
    [
      'a webhook',
      (document) => (document.webhooks = { paid: { post: {} } }),
      ['added POST webhook paid'],
    ],
    ['an empty path', (document) => (document.paths['/empty'] = {}), ['changed paths']],
  ])('a change of %s', (_name, edit, expected) => {
    const edited = inStableOrder(create());
    edit(edited);
    const differences = findDifferences(create(), edited);
    expect(differences.map(({ change, name }) => `${change} ${name}`)).toEqual(expected);
  });
});
