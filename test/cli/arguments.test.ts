import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { readArguments } from '../../src/cli/arguments.js';
import { temporaryFolder } from '../support/command.js';

const MAIN = 'test/fixtures/cli/main.mjs';
const FILE = join(temporaryFolder(), 'body');
writeFileSync(FILE, 'a=1\r\nb\n');

test.each([
  [['-d', 'a=1', '-d', 'b=2'], 'POST', 'a=1&b=2'],
  [['-d', `@${FILE}`], 'POST', 'a=1b'],
  [['-d', 'a\nb', '-X', 'patch'], 'PATCH', 'a\nb'],
  [['-d', 'x', '--data-binary', `@${FILE}`, '-d', 'y'], 'POST', 'x&a=1\r\nb\n&y'],
  [['-d', ''], 'POST', ''],
  [['--data-raw', '@a\nb', '-d', 'c'], 'POST', '@a\nb&c'],
])('explain %j builds the request that curl would send', async (args, method, body) => {
  const { task } = (await readArguments(['explain', MAIN, 'http://a.test/x', ...args])) as any;
  expect(task.request).toEqual({
    method,
    url: 'http://a.test/x',
    body: Buffer.from(body).toString('base64'),
    headers: {
      host: ['a.test'],
      'content-type': ['application/x-www-form-urlencoded'],
      'content-length': [String(body.length)],
    },
  });
});

test('as in curl, -H "Name:" removes a header, and -H "Name;" makes it empty', async () => {
  const headers = ['Content-Type:', 'Host: ', 'A;', 'B: 1;', 'B:'].flatMap((line) => ['-H', line]);
  const args = ['explain', MAIN, 'http://a.test/x', '-d', 'a', ...headers];
  const { task } = (await readArguments(args)) as any;
  expect(task.request.headers).toEqual({ 'content-length': ['1'], a: [''], b: ['1;'] });
});

test.each([
  [['check', MAIN, '--app', '0'], '--app needs a number'],
  [['explain', MAIN, '/', '--json'], 'explain has no option --json'],
  [['routes', 'dist/none.js'], 'There is no file dist/none.js'],
  [['routes', 'sample/main.ts'], 'TypeScript source'],
  [['routes'], "Name the app's built entry file"],
  [['list', MAIN], 'no command "list"'],
  [['routes', MAIN, '--colour'], "'--colour'"],
  [['routes', MAIN, 'more'], 'one argument too many'],
  [['check', MAIN, '--json'], 'check has no option --json'],
  [['explain', MAIN, '/', '--version'], 'explain has no option --version'],
  [['check', MAIN, '--timeout', 'soon'], 'number of seconds'],
  [['explain', MAIN, 'GET'], 'a method and a URL'],
  [['explain', MAIN, 'GET', '/', '-X', 'PUT'], 'both GET and -X PUT'],
  [['explain', MAIN, '/', '-H', 'Accept'], 'is not a header'],
  [['explain', MAIN, '/', '-d', '@none'], 'There is no file none'],
  [['openapi', MAIN, '--out', 'a', '--check', 'a'], 'either --out or --check'],
])('%j is rejected', async (args, text) => {
  await expect(readArguments(args)).rejects.toThrow(text);
});
