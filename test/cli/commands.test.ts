// Runs the built CLI. Each run starts an app, so a test checks as much as it can with one run.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import { ADAPTERS, testIf } from '../support/app.js';
import { buildCommand, ROOT, temporaryFolder } from '../support/command.js';

const [MAIN, WITHOUT_MODULE, NO_ROUTES, VERSIONS, TWO_APPS, INJECTED, PARSING] = [
  'main',
  'without-module',
  'no-routes',
  'versions',
  'two-apps',
  'injected-values',
  'parsing',
].map((name) => `test/fixtures/cli/${name}.mjs`);
const MANIFEST = JSON.parse(fs.readFileSync(join(ROOT, 'package.json'), 'utf8'));
const folder = temporaryFolder();
const command = buildCommand(folder);
const TRACE = join(folder, 'trace');
const ENV = { ADAPTER: 'express', LIBRARY: pathToFileURL(join(folder, 'index.js')).href, TRACE };
const run = (args, env = {}) => command(args, { ...ENV, ...env });
const read = (file) => fs.readFileSync(file, 'utf8');

/** Starts the CLI, for tests that need its process or its standard streams. */
function launch(args, { env = {}, stdout = 'pipe' as any, cli = folder } = {}) {
  const child = spawn(process.execPath, [join(cli, 'cli/main.js'), ...args], {
    cwd: ROOT,
    env: { ...process.env, COLUMNS: '', ...ENV, ...env },
    stdio: ['pipe', stdout, 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name]?.on('data', (chunk) => (output[name] += chunk));
  return { child, result: once(child, 'close').then(([status]) => ({ status, ...output })) };
}

beforeEach(() => fs.writeFileSync(TRACE, ''));
// The CLI must not run an app's lifecycle hooks or let it listen. If either happens, the fixture
// app writes to the file TRACE.
afterEach(() => expect(read(TRACE)).toBe(''));

describe.each(ADAPTERS)('on %s', (ADAPTER) => {
  test("routes lists every route under main.ts's prefix, and none of the app's log", async () => {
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

  test('check passes, reports a changed winner only on Express, and starts no server', async () => {
    const { status, stdout } = await run(['check', MAIN], { ADAPTER, CASE: 'starts-more' });
    expect([status, stdout.split('\n')[0]]).toEqual([0, 'No start-up errors or warnings.']);
    expect(stdout.includes('GET /api/users/me goes to Users.me, not Users.one')).toBe(
      ADAPTER === 'express',
    );
  });

  test('explain parses a form as the running app does, and names middleware on its path', async () => {
    const [env, SEND_FORM] = [{ ADAPTER, CASE: 'forms' }, 'event[type]=paid'];
    const options = { cwd: ROOT, env: { ...process.env, ...ENV, ...env, SEND_FORM } };
    const running = await promisify(execFile)(process.execPath, [MAIN], options);
    const handler = running.stdout.trim().split('\n').at(-1);
    expect(handler).toBe(ADAPTER === 'fastify' ? 'other' : 'nested');

    const { stdout, stderr } = await run(['explain', MAIN, '/api/reports', '-d', SEND_FORM], env);
    expect([stdout.split('\n')[0], stderr]).toEqual([
      `POST /api/reports -> Reports.${handler}`,
      '',
    ]);
    expect(stdout).toMatch(/may take it: middleware \(dashboard on "\/api\/reports"\)\n$/);
  });

  test.each(['custom', 'none'])(
    'explain agrees with a running app (parsers: %s)',
    async (PARSERS) => {
      const paid = (type) => ({ url: '/hook', type, body: '{"type":"paid"}' });
      const isFastify = ADAPTER === 'fastify';
      // Older releases of Fastify send a 404.
      const tooLong = isFastify ? expect.stringMatching(/^4[01]4$/) : '414';
      const cases: [request: any, expected: unknown][] =
        PARSERS === 'none'
          ? [[paid('application/json'), isFastify ? 'paid' : 'other']]
          : [
              [paid('text/plain'), 'paid'],
              [{ url: `/items/${'x'.repeat(101)}` }, ADAPTER === 'express' ? 'item' : tooLong],
              [{ url: '/plain/%zz' }, '400'],
            ];
      if (isFastify && PARSERS === 'custom') {
        const form = { type: 'application/x-www-form-urlencoded', body: 'type=paid' };
        cases.push(
          [{ url: '/old/items/1' }, 'item'],
          [{ method: 'GET', url: '/search', ...form }, 'all'],
          [{ method: 'PURGE', url: '/any' }, '404'],
        );
      }
      const requests = cases.map(([it]) => ({ method: it.body ? 'POST' : 'GET', ...it }));
      const expected = cases.map(([, outcome]) => outcome);
      const env = { ...process.env, ...ENV, ADAPTER, PARSERS, SEND: JSON.stringify(requests) };
      const running = await promisify(execFile)(process.execPath, [PARSING], { cwd: ROOT, env });
      const outcomes = running.stdout.trim().split('\n');
      expect(outcomes).toEqual(expected);

      const explained = requests.map(async ({ method, url, type, body }) => {
        const data = body ? ['-H', `Content-Type: ${type}`, '-d', body] : [];
        const { stdout } = await run(['explain', PARSING, method, url, ...data], {
          ADAPTER,
          PARSERS,
        });
        return /->\s+(?:App\.)?(\w+)/.exec(stdout)?.[1];
      });
      expect(await Promise.all(explained)).toEqual(outcomes);
    },
    60_000,
  );

  test('explain names a route that was added to the adapter', async () => {
    expect((await run(['explain', MAIN, '/docs/intro'], { ADAPTER })).stdout).toBe(
      'GET /docs/intro -> no match in the route table\n' +
        `Outside the controllers, and may take it: a route of the adapter${ADAPTER === 'node' ? '' : ' (serveDocs)'}\n`,
    );
  });
});

test('routes filters, and gives JSON', async () => {
  const { stdout } = await run(['routes', MAIN, '--json', '--path', 'reports', '--method', 'head']);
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

describe('explain', () => {
  test.each([
    [
      ['GET', '/api/reports/1', '-H', 'Accept: text/csv'],
      /^GET \/api\/reports\/1 -> Reports.csv\n/,
    ],
    [['-X', 'put', '/api/reports/1'], /^PUT \/api\/reports\/1 -> 405/],
    [['/api/reports', '-d', 'type=paid', '-d', 'a=b'], /^POST \/api\/reports -> Reports.paid\n/],
    [['/api/reports', '-d', 'type=paid', '-H', 'Content-Type:'], /^POST \S+ -> Reports.other\n/],
    [['/api/users/range/1-2'], /table\nLeft to the adapter, and may take it: Users.range\n$/],
    [['/reports/5'], /-> 404 .*\nNearest paths: \/api\/reports\/\{id:\\d\+\}\n$/],
    [['/files/file.txt'], /table\nOutside the controllers.*: middleware \(serveStatic/],
  ])('%j', async (args, text) => {
    const { status, stdout } = await run(['explain', MAIN, ...args], { CASE: 'static' });
    expect([status, stdout]).toEqual([0, expect.stringMatching(text)]);
  });

  test("uses the options of the app's form parser", async () => {
    const args = ['explain', MAIN, '/api/reports', '-d', 'event[type]=paid'];
    const { stdout } = await run(args, { CASE: 'forms', FLAT_FORMS: '1' });
    expect(stdout).toContain('-> Reports.other\n');
  });

  testIf(ADAPTERS.includes('fastify'))(
    'notes that Fastify rejects an empty JSON body',
    async () => {
      const args = [
        'explain',
        MAIN,
        '/api/reports',
        '-H',
        'Content-Type: application/json',
        '-d',
        '',
      ];
      const { status, stderr } = await run(args, { ADAPTER: 'fastify' });
      expect([status, stderr]).toEqual([
        0,
        expect.stringMatching(/^Note: Fastify rejects this empty/),
      ]);
    },
  );

  test('reads a JSON body from standard input', async () => {
    const args = ['/api/reports', '-H', 'Content-Type: a/b+json', '-d', '@-'];
    const { child, result } = launch(['explain', MAIN, ...args]);
    child.stdin!.end('{"type":"paid"}\n');
    expect((await result).stdout).toContain('-> Reports.paid\n');
  });
});

test.each([
  ['warning', /^1 warning:\n {2}- Users\.one: @Param\("name"\)/],
  [
    'error',
    /^1 start-up error:\n {2}- Reports\.bad: .*"csv".*\n1 warning:\n {2}- Reports\.never: /,
  ],
  ['no-module', /^4 warnings:\n {2}- Reports\.other: its decorators need RequestMappingModule/],
])('check fails for the case "%s"', async (CASE, text) => {
  expect(await run(['check', MAIN], { CASE })).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(text),
  });
});

describe('an app without the module', () => {
  const guardsOf = (stdout) => JSON.parse(stdout).map(({ guards }) => guards);
  const GUARDS = [
    ['Throttle', 'a global guard', "AuthGuard('jwt')"],
    ['Throttle', 'a global guard', "AuthGuard(['jwt', 'anonymous'])", 'AuthGuard()'],
  ];

  test('check tells what importing it would change', async () => {
    expect(await run(['check', WITHOUT_MODULE])).toEqual({
      status: 0,
      stdout: expect.stringMatching(
        /If the app imports RequestMappingModule:\n.*Users\.me, not Users\.one\n.*405/,
      ),
      stderr: expect.stringMatching(/^Note: .* added for this run/),
    });
  });

  test("a CLI that is installed elsewhere uses the app's copy of Nest", async () => {
    const elsewhere = fs.mkdtempSync(join(tmpdir(), 'request-mapping-test-'));
    const install = (name) => {
      const path = join(elsewhere, 'node_modules', name);
      fs.mkdirSync(dirname(path), { recursive: true });
      return path;
    };
    try {
      const cli = install('nestjs-request-mapping');
      fs.cpSync(folder, cli, { recursive: true });
      fs.writeFileSync(join(cli, 'package.json'), '{ "type": "module" }');
      for (const name of Object.keys(MANIFEST.dependencies))
        fs.symlinkSync(join(ROOT, 'node_modules', name), install(name));
      for (const name of Object.keys(MANIFEST.peerDependencies))
        fs.writeFileSync(install(`${name}/index.js`), `throw new Error('A second ${name}');`);

      const { stdout, stderr } = await launch(['routes', WITHOUT_MODULE, '--json'], { cli }).result;
      expect(stderr).toMatch(/^Note: .* added for this run.*\n$/);
      expect(guardsOf(stdout)).toEqual(GUARDS);
    } finally {
      fs.rmSync(elsewhere, { recursive: true });
    }
  });

  test('the CLI suggests --preview if the app cannot reach its database', async () => {
    expect(await run(['routes', WITHOUT_MODULE], { CASE: 'no-database' })).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(
        /^The app threw an error at start-up: No database.\n.*--preview/,
      ),
    });
  });

  test('--preview creates no provider, and says what may be missing', async () => {
    const args = ['routes', WITHOUT_MODULE, '--json', '--preview'];
    const { stdout, stderr } = await run(args, { CASE: 'no-database' });
    expect(guardsOf(stdout)).toEqual(GUARDS);
    expect(JSON.parse(stdout)[0].middleware).toEqual(['log']);
    expect(stderr).toContain('Note: AuditModule.configure() fails in preview mode');
    expect(stderr).toContain('Note: without-module.mjs uses the provider Config,');
  });

  test('--preview names the provider that the entry file needs, and shows the log', async () => {
    const { status, stderr } = await run(['routes', WITHOUT_MODULE, '--preview'], {
      CASE: 'needs-config',
    });
    expect(status).toBe(2);
    expect(stderr).toContain('without-module.mjs needs the provider Config,');
    expect(stderr.match(/\w+(?= dependencies initialized)/g)!.toSorted()).toEqual([
      'AppModule',
      'AuditModule',
      'RequestMappingModule',
    ]);
  });
});

describe('an entry file that starts a health app first', () => {
  test('is stopped at that app, with a note on how to choose the next', async () => {
    const { stdout, stderr } = await run(['openapi', TWO_APPS]);
    expect(Object.keys(JSON.parse(stdout).paths)).toEqual(['/health']);
    expect(stderr).toMatch(/default document. The first HTTP app \(HealthModule\) .* --app 2 /);
  });

  test.each([
    [['openapi', '--app', '2', '--preview'], '', '"title": "Shop"'],
    [['openapi'], 'created-early', '"title": "Shop"'],
    [['routes'], 'created-early', /^METHOD.*\nGET +\/api\/orders +Orders.all\n$/],
  ])('%j %s inspects the second app', async ([name, ...args], CASE, text) => {
    expect(await run([name, TWO_APPS, ...args], { CASE })).toEqual({
      status: 0,
      stdout: expect.stringMatching(text),
      stderr: expect.stringMatching(
        /^Note: HTTP app 2 \(ShopModule\) was inspected, of the 2 .*\n$/,
      ),
    });
  });
});

describe('--preview with injected values', () => {
  test('has a note for configure() and for the factory of a global guard', async () => {
    const { status, stderr } = await run(['routes', INJECTED, '--preview']);
    expect([status, ...stderr.trim().split('\n')]).toEqual([
      0,
      expect.stringContaining('AppModule has an APP_GUARD that preview mode does not create'),
      expect.stringContaining('AppModule.configure() may depend on injected values'),
    ]);
  });

  test.each([
    ['check', 'useFactory'],
    ['openapi', 'useClass'],
  ])('%s says that it cannot get the options from %s', async (name, CASE) => {
    expect(await run([name, INJECTED, '--preview'], { CASE })).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(
        /^--preview cannot get the options .* the provider Config, .* Run without --preview.*\nThe routes cannot be built without these options.\n$/,
      ),
    });
  });
});

describe('openapi', () => {
  const MOUNTS = 'docs,/lazy/v2/';

  test('--out writes the chosen document through a symlink, and --check compares with it', async () => {
    const [file, link] = [join(folder, 'openapi.json'), join(folder, 'link.json')];
    fs.writeFileSync(file, 'old');
    fs.symlinkSync(file, link);
    const openapi = (...args) =>
      run(['openapi', WITHOUT_MODULE, '--mount', 'lazy/v2', ...args], { MOUNTS });
    expect(await openapi('--out', link)).toEqual({ status: 0, stdout: '', stderr: '' });
    const document = JSON.parse(read(file));
    expect(document.info.title).toBe('/lazy/v2/');
    expect(Object.keys(document.paths)).toEqual(['/users/me', '/users/{id}']);
    expect(fs.readdirSync(folder).filter((name) => name.endsWith('.tmp'))).toEqual([]);
    expect(await openapi('--check', file, '--preview')).toMatchObject({ status: 0 });

    document.paths['/users/me'] = { post: {} };
    fs.writeFileSync(file, JSON.stringify(document));
    expect(await openapi('--check', file)).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('\n  added    GET /users/me\n  removed  POST /users/me\nTo'),
    });
  });

  test('prints the only document, and lists several', async () => {
    const { stdout } = await run(['openapi', WITHOUT_MODULE], { MOUNTS: 'docs' });
    expect(JSON.parse(stdout).info.title).toBe('docs');
    expect(await run(['openapi', WITHOUT_MODULE], { MOUNTS })).toEqual({
      status: 2,
      stdout: '',
      stderr: 'The app has 2 documents. Choose one:\n  --mount docs\n  --mount lazy/v2\n',
    });
  });

  test("--api-version works with Nest's versioning, in an app without the module", async () => {
    const args = [
      'openapi',
      'test/fixtures/cli/app-with-nest-versioning.mjs',
      '--api-version',
      '2',
    ];
    const { stdout, stderr } = await run(args);
    expect(Object.keys(JSON.parse(stdout).paths)).toEqual(['/v2/accounts']);
    expect(stderr).toContain('added for this run');
  });

  test.each([
    [[WITHOUT_MODULE], '/users/me', 'Users_me'],
    [[VERSIONS, '--api-version', '2'], '/accounts', 'Accounts_v2'],
  ])('%j gets a default document', async (args, path, operationId) => {
    const { stdout, stderr } = await run(['openapi', ...args]);
    expect(JSON.parse(stdout).paths[path].get.operationId).toBe(operationId);
    expect(stderr).toMatch(/^Note: .*bundle.*default document/);
    expect(stderr).not.toContain('second app');
  });
});

test('an app with another copy of Nest, as in a bundle, is stopped before any provider', async () => {
  const inner = join(folder, 'bundle/inner');
  const copied = ['@nestjs/core', 'reflect-metadata'];
  for (const name of copied) {
    const filter = (file) => !file.endsWith('.ts');
    const [from, to] = [ROOT, inner].map((base) => join(base, 'node_modules', name));
    fs.cpSync(from, to, { recursive: true, filter });
  }
  fs.cpSync(join(ROOT, 'test/fixtures/cli'), inner, { recursive: true });
  const entry = join(folder, 'bundle/main.mjs');
  fs.writeFileSync(entry, "import './inner/without-module.mjs';");
  expect(await run(['routes', entry], { CASE: 'no-database' })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('starts a copy of Nest that is bundled'),
  });
});

describe('the app, its workers and the temporary folder are gone', () => {
  /** Whether a process is running. A zombie (state Z in /proc) counts as ended. */
  function isRunning(pid) {
    try {
      return !/\) Z /.test(read(`/proc/${pid}/stat`));
    } catch {
      return false;
    }
  }
  async function until(condition) {
    for (let tries = 0; tries < 500 && !condition(); tries++) await sleep(20);
  }

  testIf(process.platform === 'linux').each([
    [
      'a crash',
      'exits',
      undefined,
      /failed before it registered its routes[^]*The port is not set/,
    ],
    ['the timeout', 'busy', undefined, /did not register its routes in 3 s.*\n.*--preview/],
    ['SIGHUP', 'busy', 'SIGHUP', /^Interrupted/],
    ['SIGKILL', 'busy', 'SIGKILL', /^$/],
  ])('after %s', async (name, CASE, signal, message) => {
    const TMPDIR = fs.mkdtempSync(join(folder, 'tmp-'));
    const PIDS = `${TMPDIR}.pids`;
    const args = ['check', NO_ROUTES, '--timeout', name === 'the timeout' ? '3' : '20'];
    const { child, result } = launch(args, { env: { CASE, PIDS, TMPDIR } });
    await until(() => fs.existsSync(PIDS) && read(PIDS));
    if (signal) child.kill(signal as any);
    expect(await result).toEqual({
      status: signal === 'SIGKILL' ? null : 2,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
    const pids = read(PIDS).split(' ');
    await until(() => !pids.some(isRunning));
    expect(pids.map(isRunning)).toEqual([false, false, false, false]);
    expect(fs.readdirSync(TMPDIR)).toEqual([]);
  });
});

testIf(fs.existsSync('/dev/full'))(
  'a failed write is an error, unless the reader has left',
  async () => {
    const full = fs.openSync('/dev/full', 'w');
    const { result } = launch(['--help'], { stdout: full });
    fs.closeSync(full);
    expect(await result).toMatchObject({ status: 2, stderr: expect.stringContaining('ENOSPC') });

    const closed = launch(['--help']);
    closed.child.stdout!.destroy();
    expect(await closed.result).toMatchObject({ status: 0, stderr: '' });
  },
);

test.each([
  [['check', NO_ROUTES], '', 'ended before it registered its routes'],
  [['routes', WITHOUT_MODULE], 'plain-object', "at start-up: { code: 'ECONNREFUSED' }"],
  [['routes', WITHOUT_MODULE], 'retries', 'Unable to connect. Retrying...'],
  [['routes', MAIN], 'error', 'does not start:\n  - Reports.bad'],
  [
    ['explain', MAIN, '/', '-H', 'Content-Type: application/json', '-d', '{'],
    '',
    'The body cannot be read',
  ],
  [['openapi', MAIN, '--mount', 'docs'], '', '--mount has nothing to choose'],
  [['openapi', MAIN, '--check', 'none.json'], '', 'There is no file none.json'],
  [['openapi', MAIN, '--check', 'README.md'], '', 'README.md is not JSON'],
  [[], '', 'Name a command'],
])('%j %s ends with status 2', async (args, CASE, text) => {
  expect(await run(args, { CASE })).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(text),
  });
});

test('--help has examples and says what runs, and --version is the version of the package', async () => {
  const { status, stdout } = await run(['--help']);
  expect(status).toBe(0);
  expect(stdout).toMatch(/Examples:[^]*constructors and factories do run/);
  expect((await run(['--version'])).stdout).toBe(`${MANIFEST.version}\n`);
});
