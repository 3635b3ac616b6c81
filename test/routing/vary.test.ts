import { describe, expect, test } from '@jest/globals';
import {
  Controller,
  Get,
  Header,
  Next,
  NotFoundException,
  Redirect,
  Render,
  Res,
  Sse,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { GetMapping, MatchHeaders } from 'nestjs-request-mapping';
import { of } from 'rxjs';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { useViews } from '../support/views.js';

const OWN_VARY = Header('Vary', 'Cookie');
const mapped = GetMapping({ path: '/a', headers: 'X-Beta' });
const rawOf = (response) => response.raw ?? response;
const setVary = (response) =>
  response.raw ? response.header('Vary', 'Cookie') : response.setHeader('Vary', 'Cookie');
const guard = { canActivate: (context) => !!setVary(context.switchToHttp().getResponse()) };
const filter = {
  catch(_error, host) {
    const response = host.switchToHttp().getResponse();
    setVary(response);
    response.status(404).send('filtered');
  },
};
function fail() {
  throw new NotFoundException();
}

const HANDLERS = {
  'a result': { decorators: [mapped, OWN_VARY] },
  'an exception': { decorators: [mapped, OWN_VARY], run: fail },
  '@Redirect()': { decorators: [mapped, OWN_VARY, Redirect('/b')], run: () => undefined },
  '@Redirect() behind a guard': { decorators: [mapped, UseGuards(guard), Redirect('/b')] },
  '@Render()': { decorators: [mapped, OWN_VARY, Render('hello.ejs')], run: () => ({ name: 'a' }) },
  '@Sse()': {
    decorators: [Sse('a'), MatchHeaders('X-Beta'), OWN_VARY],
    run: () => of({ data: 'a' }),
  },
  '@Res()': {
    decorators: [mapped, OWN_VARY],
    parameters: [Res()],
    run: (response) => void response.send('a'),
  },
  '@Res() that sets the header': {
    decorators: [mapped],
    parameters: [Res()],
    run: (response) => void (setVary(response), response.send('a')),
  },
  'writeHead()': {
    decorators: [mapped],
    parameters: [Res()],
    run: (response) => void rawOf(response).writeHead(200, { Vary: 'Cookie' }).end('a'),
  },
  '@Res({ passthrough })': {
    decorators: [mapped],
    parameters: [Res({ passthrough: true })],
    run: (response) => void setVary(response),
  },
  'next(error)': {
    decorators: [mapped, OWN_VARY],
    parameters: [Next()],
    run: (next) => void next(new NotFoundException()),
  },
  "a method's filter": { decorators: [mapped, UseFilters(filter)], run: fail },
};

describe.each(ADAPTERS)("on %s, the app's Vary is merged with the module's", (adapter) => {
  async function expectBoth(setup, headers: object = { 'x-beta': '1' }) {
    const { get } = await start(adapter, setup);
    // Repeat the request, so that the route cache is tested too.
    for (const _ of [1, 2, 3]) {
      const names = (await get('/a', headers)).headers.vary?.split(', ');
      expect(names).toEqual(expect.arrayContaining(['Cookie', 'X-Beta']));
    }
  }

  test.each(Object.keys(HANDLERS))('for %s', async (name) => {
    const prepare = (app) => name === '@Render()' && useViews(adapter, app);
    await expectBoth({ controllers: [controller('A', { a: HANDLERS[name] })], prepare });
  });

  test("for a controller's filter", async () => {
    const a = { decorators: [mapped], run: fail };
    await expectBoth({ controllers: [controller('A', { a }, [Controller(), UseFilters(filter)])] });
  });

  test.each([
    ['after the handler', { 'x-beta': '1' }],
    ['when no handler matches', {}],
  ])('for a global filter %s', async (_name, headers) => {
    const controllers = [controller('A', { a: { decorators: [mapped], run: fail } })];
    await expectBoth({ controllers, prepare: (app) => app.useGlobalFilters(filter) }, headers);
  });

  test('for a standard route that shares its path with a condition', async () => {
    const standard = [Get('a'), OWN_VARY, Redirect('/b')];
    await expectBoth({ controllers: [controller('A', { beta: mapped, standard })] }, {});
  });
});
