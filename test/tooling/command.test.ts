import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import { ADAPTERS } from '../support/app.js';
import { buildCommand, temporaryFolder } from '../support/command.js';

const MAIN = 'test/fixtures/cli/main.mjs';
const folder = temporaryFolder();
const command = buildCommand(folder);
const TRACE = join(folder, 'trace');
const LIBRARY = pathToFileURL(join(folder, 'index.js')).href;
const run = (args, env = {}) => command(args, { ADAPTER: 'express', LIBRARY, TRACE, ...env });

beforeEach(() => writeFileSync(TRACE, ''));
// Whatever happens, no hook has run and nothing has listened.
afterEach(() => expect(readFileSync(TRACE, 'utf8')).toBe(''));

describe.each(ADAPTERS)('the command on %s', (ADAPTER) => {
  test("lists every route under main.ts's prefix, and none of the app's log", async () => {
    expect(await run(['routes', MAIN], { ADAPTER, FORCE_COLOR: '1' })).toEqual({
      status: 0,
      stderr: '',
      stdout: String.raw`METHOD  PATH                        CONDITIONS                  HANDLER        MIDDLEWARE  GUARDS
POST    /api/reports                                            Reports.other
POST    /api/reports                custom(body type="paid")    Reports.paid
GET     /api/reports/{id:\d+}       produces(text/csv)          Reports.csv                AdminGuard
GET     /api/reports/{id:\d+}       produces(application/json)  Reports.json
GET     /api/users/:id                                          Users.one      audit
GET     /api/users/me                                           Users.me       audit
GET     /api/users/range/:from-:to  (left to the adapter)       Users.range    audit
`,
    });
  });

  test('check passes, and lists a changed winner only where order decided', async () => {
    const { status, stdout } = await run(['check', MAIN], { ADAPTER });
    expect([status, stdout.split('\n')[0]]).toEqual([0, 'No faults or warnings.']);
    expect(stdout.includes('GET /api/users/me goes to Users.me, not Users.one')).toBe(
      ADAPTER === 'express',
    );
  });
});

test('routes filters, and gives JSON', async () => {
  const { stdout } = await run(['routes', MAIN, '--json', '--path', 'reports', '--method', 'get']);
  expect(JSON.parse(stdout)).toEqual([
    {
      method: 'GET',
      path: '/api/reports/{id:\\d+}',
      conditions: { produces: 'text/csv' },
      handler: 'Reports.csv',
      kind: 'mapped',
      middleware: [],
      guards: ['AdminGuard'],
    },
    expect.objectContaining({ handler: 'Reports.json' }),
  ]);
});

test.each([
  [['routes'], 'guards: AdminGuard'],
  [['explain', '/api/reports/1'], 'lost on produces'],
  [['check'], 'Users.me'],
])('%j fits a narrow terminal', async ([name, ...rest], text) => {
  const { stdout } = await run([name, MAIN, ...rest], { COLUMNS: '40' });
  expect(stdout).toContain(text);
  expect(stdout.split('\n').filter((line) => line.length > 40)).toEqual([]);
});

test.each([
  [['GET', '/api/reports/1', '-H', 'Accept: text/csv'], 'GET /api/reports/1 -> Reports.csv\n'],
  [['put', '/api/reports/1'], 'PUT /api/reports/1 -> 405'],
  [['/api/reports', '-d', 'type=paid'], 'POST /api/reports -> Reports.paid\n'],
  [['/api/reports', '-H', 'Content-Type: a/b+json', '-d', '{"type":"paid"}'], '-> Reports.paid\n'],
  [
    ['/api/reports', '-H', 'Content-Type: application/json', '-d', '@nest-cli.json'],
    '-> Reports.other\n',
  ],
  [['/api/users/range/1-2'], 'Left to the adapter, and may take it: Users.range'],
])('explain %j', async (args, text) => {
  expect(await run(['explain', MAIN, ...args])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(text),
  });
});

test.each([
  ['warning', /^1 warning:\n {2}- Reports\.never: /],
  ['fault', /^1 fault:\n {2}- Reports\.bad: .*"csv".*\n1 warning:\n {2}- Reports\.never: /],
])('check fails on a %s', async (CASE, text) => {
  expect(await run(['check', MAIN], { CASE })).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(text),
  });
});

test('whatever else the entry file starts neither listens nor runs hooks', async () => {
  expect(await run(['check', MAIN], { CASE: 'starts-more' })).toMatchObject({ status: 0 });
});

test.each([
  [['routes', 'dist/none.js'], '', 'There is no file dist/none.js'],
  [['routes', 'sample/main.ts'], '', 'TypeScript source'],
  [['routes', MAIN], 'no-module', 'does not import RequestMappingModule'],
  [['check', MAIN], 'throws', 'threw an error at start-up: No database.'],
  [['check', MAIN], 'exits', 'The port is not set.'],
  [['check', MAIN], 'no-app', 'ended before it got to its routes'],
  [['check', MAIN, '--timeout', '2'], 'waits', 'did not get to its routes in 2 s'],
  [['check', MAIN, '--timeout', '2'], 'busy', 'did not get to its routes in 2 s'],
  [['routes', MAIN], 'fault', 'does not start:\n  - Reports.bad'],
  [[], '', 'Name a command'],
  [['list', MAIN], '', 'no command "list"'],
  [['routes', MAIN, '--colour'], '', "'--colour'"],
  [['check', MAIN, '--json'], '', 'check has no option --json'],
  [['check', MAIN, '--timeout', 'soon'], '', 'number of seconds'],
  [['explain', MAIN, 'GET'], '', 'a method and a URL'],
  [['explain', MAIN, '/', '-H', 'Accept'], '', 'is no header'],
  [['explain', MAIN, '/', '-H', 'Content-Type: application/json', '-d', '{'], '', 'not valid JSON'],
])('%j %s ends with status 2', async (args, CASE, text) => {
  expect(await run(args, { CASE })).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(text),
  });
});

test('the help has examples, and says what runs', async () => {
  const { status, stdout } = await run(['--help']);
  expect(status).toBe(0);
  expect(stdout).toMatch(/Examples:[^]*constructors and factories do run/);
});
