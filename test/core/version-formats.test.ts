import { expect, test } from '@jest/globals';
import { compareApiVersions } from '../../src/conditions/api-version.js';
import { DEFAULT_SCHEME as parse } from '../../src/conditions/version-schemes.js';

test.each([
  'v1alpha v1alpha1 v1alpha2 v1alpha10 v1beta1 v1beta2 v1beta10 1-rc.1 v1 v1p1beta1 1.1 v2alpha v2',
  '0.9 1.0-alpha 1.0-alpha.1 1.0-beta 1.0-beta.2 1.0-beta.11 1.0.0.RC1 1.0 1.0.1-beta 1.0.1',
  '2023-05-01-preview 2023-05-01 2024-09-30.acacia 2024-10-preview 2024-10 2024-10-28.acacia 2025-01',
])('these versions ascend: %s', (line) => {
  const versions = line.split(' ').map((text) => parse(text));
  expect(versions).not.toContain(null);
  const signs = versions.map((a) => versions.map((b) => Math.sign(compareApiVersions(a!, b!))));
  expect(signs).toEqual(versions.map((_a, i) => versions.map((_b, j) => Math.sign(i - j))));
});

test.each([
  ['2024-09-30.acacia', '2024-09-30'],
  ['2024-09-30.acacia', '2024-09-30.basil'],
  ['v1beta1', '1.0.0-BETA.1'],
  ['beta1', '1'],
  ['version-2.1', '2.1.0'],
])('%s is the same version as %s', (a, b) => {
  expect(compareApiVersions(parse(a)!, parse(b)!)).toBe(0);
});

test.each([
  ...'v beta 1.x 2x 1. 1- 1-2 1.2.3.4 3.raw 1p1 1beta- 1-beta..2 2024-13 2024-00 2024-02-30'.split(
    ' ',
  ),
  ...'2024-1-1 2024-13-preview 2024-09-30acacia 2024-09-30. 2024-09-301 1234567890123456'.split(
    ' ',
  ),
  '1, 2',
  '1-beta\n',
  `1-${'a'.repeat(100)}`,
])('%j is not a version', (text) => {
  expect(parse(text)).toBeNull();
});
