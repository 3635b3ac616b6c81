import { expect, test } from '@jest/globals';
import { Get, Next } from '@nestjs/common';
import { start } from '../support/app.js';
import { controller } from '../support/controller.js';

test('if a handler with @Next() is rejected for its URL, no later route gets the request', async () => {
  const gate = {
    decorators: [Get('{*path}')],
    parameters: [Next()],
    run: (next) => void next(new Error('Denied.')),
  };
  const Later = controller('Later', { page: Get('c/page') });
  const { bodyOrStatus } = await start('express', {
    controllers: [controller('Gate', { gate }), Later],
    options: { leaveToNest: (type) => type === Later },
    prepare: (app) => app.use('/c/*rest', (_request, _response, next) => next()),
  });
  expect(await bodyOrStatus('/c/page')).toBe(500);
  expect(await bodyOrStatus('/c/page#?x=1')).toBe(404);
});
