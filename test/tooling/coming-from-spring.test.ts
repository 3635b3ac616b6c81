// Tests the table rows of docs/coming-from-spring.md that other test files do not fully cover.
import { describe, expect, test } from '@jest/globals';
import {
  Body,
  Controller,
  DefaultValuePipe,
  Headers,
  HttpCode,
  Param,
  ParseIntPipe,
  Query,
  Redirect,
  Render,
  Req,
  Res,
  UseGuards,
  ValidationPipe,
} from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsInt, Min } from 'class-validator';
import {
  GetMapping,
  MatchedMapping,
  MatchLanguage,
  PostMapping,
  RequestMapping,
} from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { useViews } from '../support/views.js';

class Order {
  @Type(() => Number) @IsInt() @Min(1) quantity!: number;
}

const signIn = {
  canActivate: (context) => !!(context.switchToHttp().getRequest().user = { name: 'ann' }),
};

@Controller()
@RequestMapping({ name: 'Ported', value: '/ported' })
class Ported {
  @RequestMapping({
    name: 'all',
    path: '/all',
    method: 'PUT',
    params: 'a=1',
    headers: 'X-A',
    consumes: 'text/csv',
    produces: 'text/plain',
    version: '1+',
  })
  attributes(@MatchedMapping() match: MatchedMapping) {
    return match.name;
  }

  @PostMapping('/arguments/{id}')
  arguments(
    @Param('id', ParseIntPipe) id: number,
    @Query('page', new DefaultValuePipe(1), ParseIntPipe) page: number,
    @Headers('x-a') header: string,
    @Body() body: object,
  ) {
    return { id, page, header, body };
  }

  @GetMapping('/locale')
  @MatchLanguage('de', 'en')
  locale(@MatchedMapping() { language }: MatchedMapping) {
    return language;
  }

  @GetMapping('/principal')
  @UseGuards(signIn)
  principal(@Req() { user }: any) {
    return user.name;
  }

  @PostMapping('/command')
  command(@Body(new ValidationPipe({ transform: true })) order: Order) {
    return { isOrder: order instanceof Order, quantity: order.quantity };
  }

  @PostMapping({ path: '/streams', consumes: 'application/octet-stream' })
  streams(@Req() request: any, @Res() response: any) {
    (request.raw ?? request).pipe(response.raw ?? response);
  }

  @PostMapping('/entity')
  entity(@Res({ passthrough: true }) response: any) {
    response.status(202).header('Location', '/jobs/1');
    return { id: 1 };
  }

  @GetMapping('/view')
  @Render('hello.ejs')
  view() {
    return { name: 'Ann' };
  }

  @GetMapping('/redirect')
  @Redirect()
  redirect() {
    return { url: '/elsewhere', statusCode: 303 };
  }

  @PostMapping('/void')
  @HttpCode(204)
  nothing() {}
}

describe.each(ADAPTERS)('a ported Spring controller on %s', (adapter) => {
  const serve = () =>
    start(adapter, {
      controllers: [Ported],
      options: { apiVersion: { header: 'V', default: '1' } },
      prepare: (app) => useViews(adapter, app),
    });

  test('every attribute', async () => {
    const { send } = await serve();
    expect(
      (
        await send({
          method: 'PUT',
          url: '/ported/all?a=1',
          headers: { 'x-a': '', 'content-type': 'text/csv' },
          body: 'x',
        })
      ).text,
    ).toBe('Ported#all');
  });

  test('path variable, request param, header and body', async () => {
    const { post } = await serve();
    expect(
      (await post('/ported/arguments/7', 'application/json', '{"a":1}', { 'x-a': 'b' })).json,
    ).toEqual({ id: 7, page: 1, header: 'b', body: { a: 1 } });
  });

  test('locale and principal', async () => {
    const { bodyOrStatus } = await serve();
    expect([
      await bodyOrStatus('/ported/locale', { 'accept-language': 'en-GB' }),
      await bodyOrStatus('/ported/principal'),
    ]).toEqual(['en', 'ann']);
  });

  test('a command object with validation', async () => {
    const { post } = await serve();
    const order = (form) => post('/ported/command', 'application/x-www-form-urlencoded', form);
    expect((await order('quantity=2')).json).toEqual({ isOrder: true, quantity: 2 });
    expect((await order('quantity=0')).status).toBe(400);
  });

  test('raw streams', async () => {
    const { post } = await serve();
    expect((await post('/ported/streams', 'application/octet-stream', 'abc')).text).toBe('abc');
  });

  test('an entity, a view and model, a redirect and void', async () => {
    const { post, get } = await serve();
    expect(await post('/ported/entity')).toMatchObject({
      status: 202,
      headers: { location: '/jobs/1' },
      json: { id: 1 },
    });
    expect((await get('/ported/view')).text).toContain('Hello Ann');
    expect(await get('/ported/redirect')).toMatchObject({
      status: 303,
      headers: { location: '/elsewhere' },
    });
    expect(await post('/ported/void')).toMatchObject({ status: 204, text: '' });
  });
});
