import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { writeAtomically } from '../../src/cli/files.js';
import { temporaryFolder } from '../support/command.js';

const folder = temporaryFolder();

test('a replaced file keeps its mode', () => {
  const file = join(folder, 'shared.json');
  fs.writeFileSync(file, 'old');
  fs.chmodSync(file, 0o666);
  writeAtomically(file, 'new');
  expect(fs.statSync(file).mode & 0o777).toBe(0o666);
});

test('a link to a missing file stays a link, and the file is created', () => {
  const link = join(folder, 'link.json');
  fs.symlinkSync('generated.json', link);
  writeAtomically(link, 'new');
  expect(fs.readlinkSync(link)).toBe('generated.json');
  expect(fs.readFileSync(join(folder, 'generated.json'), 'utf8')).toBe('new');
});

test('an error names the file, and not the temporary file', () => {
  const file = join(folder, 'missing/openapi.json');
  expect(() => writeAtomically(file, 'new')).toThrow(/^ENOENT.*openapi\.json'$/);
});
