import { describe, expect, test } from '@jest/globals';
import { AppModule } from '../../sample/app.module.js';
import { writeReports } from '../../sample/reports/csv-writer.js';
import { ADAPTERS, start } from '../support/app.js';
import { CSV, ROWS, serveOn, yielding } from '../support/streams.js';

const Q3 = { title: 'Q3', region: 'east', total: 700 };
const HEADER = 'title,region,total\n';

describe.each(ADAPTERS)("the sample's CSV on %s", (adapter) => {
  async function serve() {
    const { get, post } = await start(adapter, { options: false, imports: [AppModule] });
    return {
      get,
      create: (report) => post('/api/reports', 'application/json', JSON.stringify(report)),
      upload: async (csv) => (await post('/api/reports', 'text/csv', csv)).json,
    };
  }

  test('reads files as spreadsheets save them', async () => {
    const { upload } = await serve();
    const files: [string | Buffer, object?][] = [
      ['Q3,east,700'],
      ['\ufeffTITLE,Region, total \r\n"Q3","east","700"\r\n'],
      ['total;id;title;region\r700;9;Q3;east\r'],
      [Buffer.from('\ufefftitle\tregion\ttotal\r\nQ3\teast\t700\r\n', 'utf16le')],
      ['sep=;\ntitle;region;total\nQ3;east;700'],
      ['Sales, by region\n,,\n\n,title,region,total,,\n\n,Q3,east,700,,\n,,,\n'],
      ['"a, ""b""\nc",east,-1.250', { title: 'a, "b"\nc', total: -1.25 }],
      ['5" disks,east,"1,200.50"', { title: '5" disks', total: 1200.5 }],
      ['Q3, final;east;1,5', { title: 'Q3, final', total: 1.5 }],
      ['sep=|\r\nQ3|east|７００'],
      ['Q3,east,(40)', { total: -40 }],
      ['Q3,east,40-', { total: -40 }],
      ['Q3;east;1 200,500', { total: 1200.5 }],
      ["Q3;east;1'200.500", { total: 1200.5 }],
      ['Q3;east;1 200\u00a0500', { total: 1_200_500 }],
      ['Q3;east;1.200,50', { total: 1200.5 }],
      ['Q3;east;1\u00a0200', { total: 1200 }],
      ...[
        'Sales report, March 3, 2024',
        'Sales report,Q3,2024',
        'Sales, May, 2024',
        'Region,Total',
        'Sales report\nRegion:,east\n',
        'Filter:,east,\nRegion,east,\nOnly for,east',
        'Rows,15,\nExported,2024-03-03,10:00',
      ].map((title): [string] => [`${title}\n${HEADER}Q3,east,700`]),
      ['Region,Total\ntitle;region;total\nQ3;east;700'],
      [`${'\n'.repeat(40_000)}title;region;total\nQ3;east;700`],
      ['id\ttitle\tnote\tregion\ttotal\n\t"Q3"\t\teast\t"700"\n\t\t\n'],
      ['title\tregion\ttotal\n"a\t\nb"\teast\t700', { title: 'a\t\nb' }],
      [`${HEADER}Q3,east,700,`],
      ['title,region,total,note\nQ3,east,700,'],
      ['title,region,total,year\nQ3,east,700,2024'],
      ['title,region,total,note\nQ3,east,700.0,200'],
      ['title;region;total;note\nQ3;east;700;200'],
      ['title,total,region\nQ3,700,200', { region: '200' }],
      ['Total,Region,1.2E+03', { title: 'Total', region: 'Region', total: 1200 }],
    ];
    for (const [file, changes] of files) {
      expect([file, await upload(file)]).toMatchObject([file, [{ ...Q3, ...changes }]]);
    }
  });

  test('reads all totals of a file with one decimal mark', async () => {
    const { upload } = await serve();
    for (const [file, ...totals] of [
      ['a,b,1.200\na,b,"1.200,50"', 1200, 1200.5],
      ['a,b,1.200\na,b,1.200.000', 1200, 1_200_000],
      ['a,b,1.200\na,b,5', 1.2, 5],
      ['a,b,"1,200"\na,b,0.5', 1200, 0.5],
      ['a;b;1,200\na;b;0,5', 1.2, 0.5],
    ]) {
      expect([file, ...(await upload(file)).map(({ total }) => total)]).toEqual([file, ...totals]);
    }
  });

  test('reads many rows of differing width below a title', async () => {
    const { upload } = await serve();
    const rows = 'Q3,east,700\n\nQ3,east,700,late\n'.repeat(2000);
    expect(await upload(`Sales\ntitle,region,total,note\n${rows}`)).toHaveLength(4000);
  });

  test('rejects an invalid file with the line and the cause, and stores nothing', async () => {
    const { upload, get } = await serve();
    const files: [string, RegExp][] = [
      ['Q3,east,', /^Line 1: the total is missing/],
      ['Q3,east,1,200', /^Line 1: the row has 4 cells, but there are 3 columns/],
      [`${HEADER}"a\r\nb",east,1\r\n\r\nQ3,,1`, /^Line 5: the region is missing/],
      ['Q2,east,1\nQ3,east,"1,200"', /^Line 2: the total "1,200" could mean 1200 or 1.2/],
      ['Q3;east;1.200', /^Line 1: the total "1.200" could mean 1.2 or 1200/],
      ...['0x10', 'Infinity', '12 kg', '-', '1.2.3', "1 200'500", '1.200 500'].map(
        (total): [string, RegExp] => [
          `Q3,east,${total}`,
          /^Line 1: the total ".*" is not a number/,
        ],
      ),
      ['Q3,east,9007199254740993', /^Line 1: .* too large/],
      [`${HEADER}Q2,east,1\n"Q3,east,1\nQ4,east,1`, /^Line 3: a quoted cell does not end/],
      ['"Q3,east,1', /^Line 1: a quoted cell does not end/],
      [`Q2,east,1\n${HEADER}Q3,east,1`, /^Line 1: this report is above the header/],
      ...['Q1,west,$5', 'Q1,west,2024', 'Q1,,5 EUR', 'Q1,east,', 'Q1,east,n/a', 'Q1;west;5'].map(
        (row): [string, RegExp] => [
          `Sales\n${row}\n${HEADER}Q3,east,1`,
          /^Line 2: this report is above/,
        ],
      ),
      ['title,region,total,note\nQ2,west,5,ok\nQ3,east,1,200,', /^Line 3: the row has 5 cells/],
      ['title,region,total,note\nQ3,east,1,200', /^Line 2: .* look like one number, 1200\./],
      ['total,a,b,title,region\n-1,200.50,,Q3,east', /^Line 2: .* one number, -1200\.5\./],
      [`Q1:,east,5\n${HEADER}Q3,east,1`, /^Line 1: this report is above/],
      ['a,b,1.200\na,b,1.5\na,b,"1,5"', /^Line 1: the total "1.200" could mean/],
      ['a;b;1 200,500\na;b;7\na;b;1.5', /^Line 3: .* decimal point, but that in line 1 .* comma/],
      ['Q3,east,1e999', /^Line 1: .* too large/],
      ['Q3,east,1e-999', /^Line 1: .* too small/],
      ['Q2,east,1\nQ3,\0,1', /^Line 2: it has a NUL/],
      [`${HEADER}"é\né",east,1\nQ3,"east,1`, /^Line 4: a quoted cell does not end/],
      ['title,region,sum\nQ3,east,1', /^Line 1: the header needs one column named "total"/],
      ['title,region,total,Total\nQ3,east,1,2', /^Line 1: .* "total", and has 2/],
      ['Sales\nQ3,east,1', /^Line 1: the row has only one cell/],
      ['\n'.repeat(50_001), /^Line 50001: the file has more than 50000 lines/],
      ['\n,,\n', /^The file is empty/],
    ];
    for (const [file, message] of files) {
      expect([file, await upload(file)]).toMatchObject([
        file,
        { statusCode: 400, message: expect.stringMatching(message) },
      ]);
    }
    expect((await get('/api/reports')).json).toHaveLength(3);
  });

  test('exports formulas as text, and imports its own export unchanged', async () => {
    const { create, upload, get } = await serve();
    const titles = ['=1+1', '+a', '-a', '@a', "'=a", '\t=a', "'a", ' a;b ', 'é, "b"\nc'];
    for (const title of titles) await create({ ...Q3, title, total: -1.234 });
    for (const total of [1e16, -1.5e300, 1.234e-7, 0]) await create({ ...Q3, title: ' ', total });
    const reports = (await get('/api/reports')).json;
    const { text, headers } = await get('/api/reports', { accept: 'text/csv' });
    expect(headers['content-type']).toBe('text/csv; charset=utf-8');
    expect(text.split('\n').slice(4, 9)).toEqual(
      titles.slice(0, 5).map((title, index) => `${index + 4},'${title},east,-1.234`),
    );
    expect(await upload(text)).toMatchObject(reports.map(({ id: _id, ...report }) => report));
  });

  test('escapes a formula after a separator inside a cell, and imports it unchanged', async () => {
    const { create, upload, get } = await serve();
    const titles = ['a;=1;', 'a\n=1', 'a\t@b', 'a; +1;-1', 'a;"=1', "a;'=1", "a;'b", "'\t\n=1"];
    for (const title of titles) await create({ ...Q3, title });
    const { text } = await get('/api/reports', { accept: 'text/csv' });
    expect(text).not.toMatch(/[;\t\n][ "]*[=+\-@]/);
    expect((await upload(text)).slice(3).map(({ title }) => title)).toEqual(titles);
  });

  test.each([
    [[], ''],
    [ROWS.map((row) => ({ ...row, ...Q3 })), '1,Q3,east,700\n2,Q3,east,700\n'],
  ])('exports the array %j', async (reports, lines) => {
    const { bodyOrStatus } = await serveOn(adapter)(CSV, () => reports, { writer: writeReports });
    expect(await bodyOrStatus('/a')).toBe(`id,${HEADER}${lines}`);
  });

  test('aborts an export with a row that cannot be written', async () => {
    const run = () => yielding(ROWS[0], null);
    const { bodyOrStatus, logs } = await serveOn(adapter)(CSV, run, { writer: writeReports });
    expect([500, 'cut']).toContain(await bodyOrStatus('/a').catch(() => 'cut'));
    expect(logs.error).toEqual([expect.stringContaining('null')]);
  });
});
