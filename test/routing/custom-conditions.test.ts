import { describe, expect, test } from '@jest/globals';
import { Catch, Controller, Get, Injectable, Module, Scope, SetMetadata } from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import {
  ConditionProvider,
  GetMapping,
  MatchedMapping,
  MatchLanguage,
  MatchWhen,
} from 'nestjs-request-mapping';
import { ADAPTERS, startUpError, start } from '../support/app.js';
import { controller } from '../support/controller.js';

/** Matches if the header's number is at least `minimum`. The minimums of class and method add up. */
class AtLeast {
  constructor(
    readonly header: string,
    readonly minimum: number,
  ) {}
  get vary() {
    return [this.header];
  }
  combine(other) {
    return new AtLeast(this.header, this.minimum + other.minimum);
  }
  getMatchingCondition(request) {
    return Number(request.header(this.header)) >= this.minimum ? this : null;
  }
  compareTo(other) {
    return other.minimum - this.minimum;
  }
  toString() {
    return `${this.header} >= ${this.minimum}`;
  }
}

@Injectable()
class Naming {
  headerFor = (key: string) => `X-${key}`;
}

function providerFor(key: string, order?: number) {
  @ConditionProvider({ order })
  class Provider {
    constructor(private readonly naming: Naming) {}
    getTypeCondition(target) {
      const minimum = Reflect.getMetadata(key, target);
      return minimum && new AtLeast(this.naming.headerFor(key), minimum);
    }
    getMethodCondition(handler) {
      return this.getTypeCondition(handler);
    }
  }
  return Provider;
}

describe.each(ADAPTERS)('custom conditions on %s', (adapter) => {
  test('conditions from providers in any module are combined, and ranked by their order option', async () => {
    @Module({ providers: [Naming, providerFor('Tier', 2), providerFor('Level', 1)] })
    class Elsewhere {}
    const A = controller('A', {
      none: Get('a'),
      tier: [GetMapping('/a'), SetMetadata('Tier', 5)],
      level: [GetMapping('/a'), SetMetadata('Level', 1)],
      both: [Get('a'), SetMetadata('Level', 1), SetMetadata('Tier', 7)],
    });
    const B = controller('B', { sum: [GetMapping('/b'), SetMetadata('Tier', 2)] }, [
      Controller(),
      SetMetadata('Tier', 3),
    ]);
    const { bodyOrStatus, get } = await start(adapter, {
      imports: [Elsewhere],
      controllers: [A, B],
    });
    const at = (url, tier, level = 0) => bodyOrStatus(url, { 'x-tier': tier, 'x-level': level });
    expect([
      await at('/a', 0),
      await at('/a', 5),
      await at('/a', 5, 1),
      await at('/a', 7, 1),
    ]).toEqual(['none', 'tier', 'level', 'both']);
    expect([await at('/b', 4), await at('/b', 5)]).toEqual([404, 'sum']);
    expect((await get('/a')).headers.vary).toBe('X-Level, X-Tier');
  });

  test('@MatchWhen sees what middleware has done, on a class and a method', async () => {
    const isStaff = ({ native }) => (native.raw ?? native).user === 'staff';
    const Staff = controller(
      'Staff',
      { staff: [Get('a'), MatchWhen((request) => request.param('v') === '2')] },
      [Controller(), MatchWhen(isStaff, { vary: 'X-User' })],
    );
    const prepare = (app) =>
      app.use((request, _response, next) => ((request.user = request.headers['x-user']), next()));
    const { bodyOrStatus, get } = await start(adapter, {
      controllers: [controller('All', { all: Get('a') }), Staff],
      prepare,
    });
    expect([
      await bodyOrStatus('/a?v=2', { 'x-user': 'staff' }),
      await bodyOrStatus('/a', { 'x-user': 'staff' }),
      await bodyOrStatus('/a?v=2'),
    ]).toEqual(['staff', 'all', 'all']);
    expect((await get('/a')).headers.vary).toBe('X-User');
  });

  test.each([
    [
      'an error',
      () => {
        throw new Error('secret');
      },
    ],
    [
      'undefined',
      () => {
        throw undefined;
      },
    ],
    [
      "'route'",
      () => {
        throw 'route';
      },
    ],
    ['in a promise', () => Promise.reject(new Error('secret'))],
  ])(
    'a condition that throws %s gives one 500 through the exception filters',
    async (_name, predicate) => {
      let caught = 0;
      @Catch()
      class Counting extends BaseExceptionFilter {
        override catch(exception, host) {
          caught++;
          super.catch(exception, host);
        }
      }
      const A = controller('A', {
        bad: [GetMapping('/a'), MatchWhen(predicate as any)],
        fallback: GetMapping('/{any}'),
      });
      const { get, bodyOrStatus } = await start(adapter, {
        controllers: [A],
        providers: [{ provide: APP_FILTER, useClass: Counting }],
      });
      expect(await get('/a')).toMatchObject({
        status: 500,
        json: { message: 'Internal server error' },
      });
      expect(caught).toBe(1);
      expect(await bodyOrStatus('/b')).toBe('fallback');
    },
  );

  describe('@MatchLanguage', () => {
    const language = (decorators) => ({
      decorators,
      parameters: [MatchedMapping()],
      run: (match) => match.language ?? 'default',
    });
    const Pages = controller('Pages', {
      european: language([GetMapping(['/open', '/closed']), MatchLanguage('de', 'fr')]),
      brazilian: language([GetMapping(['/open', '/closed']), MatchLanguage('pt-BR')]),
      fallback: language([GetMapping('/open')]),
    });

    test.each([
      ['fr', 'fr', 'fr'],
      ['de-CH, en;q=0.5', 'de', 'de'],
      ['de-CH, fr;q=0.7, de;q=0.3', 'de', 'de'],
      ['de-CH, fr', 'de', 'de'],
      ['de;q=0.5, pt', 'pt-BR', 'pt-BR'],
      ['pt-BR, fr', 'pt-BR', 'pt-BR'],
      ['de;q=0, fr;q=0.1', 'fr', 'fr'],
      ['ja', 'default', 406],
      ['ja, *;q=0.1', 'default', 'de'],
      [undefined, 'default', 'de'],
    ])('Accept-Language: %s', async (header, withFallback, without) => {
      const { get, bodyOrStatus } = await start(adapter, { controllers: [Pages] });
      const headers = header ? { 'accept-language': header } : {};
      expect([
        await bodyOrStatus('/open', headers),
        await bodyOrStatus('/closed', headers),
      ]).toEqual([withFallback, without]);
      const closed = await get('/closed', headers);
      expect(closed.headers.vary).toBe('Accept-Language');
      expect(closed.headers['content-language']).toBe(without === 406 ? undefined : without);
    });

    test('subtags are dropped one at a time', async () => {
      const tags = ['zh-Hans', 'zh-Hant', 'zh', 'sr-Latn-RS'];
      const handlers = tags.map((tag) => [tag, language([GetMapping('/a'), MatchLanguage(tag)])]);
      const controllers = [controller('A', Object.fromEntries(handlers))];
      const { bodyOrStatus } = await start(adapter, { controllers });
      for (const [header, expected] of [
        ['zh-Hant-TW', 'zh-Hant'],
        ['ZH-hans-cn-x-private', 'zh-Hans'],
        ['zh-TW', 'zh'],
        ['zh-Hant-TW, zh-Hant;q=0.9, en;q=0.8', 'zh-Hant'],
        ['zh-Hant-TW, zh', 'zh-Hant'],
        ['zh, zh-Hant-TW', 'zh'],
        ['zh-Hant-TW, zh-Hant;q=0', 'zh'],
        ['zh-Hant-TW;q=0, zh-Hant', 'zh-Hant'],
        ['zh-Hant-TW, zh;q=0.9, zh-Hans;q=0.8', 'zh-Hant'],
        ['sr-Latn', 'sr-Latn-RS'],
        ['sr, sr-Latn;q=0', 406],
        ['sr-Cyrl, zhx, zh;q=high', 406],
      ]) {
        const response = await bodyOrStatus('/a', { 'accept-language': header });
        expect([header, response]).toEqual([header, expected]);
      }
    });
  });
});

test('start-up fails for providers and conditions that cannot work', async () => {
  @ConditionProvider()
  @Injectable({ scope: Scope.REQUEST })
  class PerRequest {
    getTypeCondition() {}
  }
  @ConditionProvider()
  class Careless {
    getMethodCondition = (handler) => (handler.name === 'a' ? { minimum: 1 } : undefined);
  }
  @ConditionProvider()
  class Idle {}
  const controllers = [
    controller('A', { a: GetMapping('/a'), b: [GetMapping('/b'), MatchLanguage('de_DE')] }),
  ];
  const message = await startUpError('express', {
    controllers,
    providers: [PerRequest, Careless, Idle],
  });
  expect(message).toContain('PerRequest: a condition provider is called only at start-up');
  expect(message).toContain('A.a: Careless returned {"minimum":1}, which is not a condition');
  expect(message).toContain('Idle: this @ConditionProvider() class provides no condition');
  expect(message).toContain('A.b: languages ["de_DE"]');
});
