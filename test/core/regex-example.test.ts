import { expect, test } from '@jest/globals';
import { exampleOfRegex } from '../../src/common/regex-example.js';

test.each([
  /^invoice\.\w+$/,
  /^[0-9a-f]{24}$/,
  /^(?:live|test)$/,
  /^t=\d+,v1=[^,]{2,}$/,
  /^(a(b|c)+)?\p{Lu}\.(?<ext>pdf|csv)(?!x)$/u,
  /^[é-ü]\s*\[x\]$/,
])('the example of %s matches it', (regex) => {
  expect(exampleOfRegex(regex)).toMatch(regex);
});
