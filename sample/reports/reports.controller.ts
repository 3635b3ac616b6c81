import { Body, Controller, Param, ParseIntPipe, Query } from '@nestjs/common';
import { ApiBody, ApiOkResponse } from '@nestjs/swagger';
import { GetMapping, PostMapping, RequestMapping } from 'nestjs-request-mapping';
import { ForPlan } from '../plans/plan.provider.js';
import { NewReport, Report, type Summary } from './report.js';
import { ReportsService } from './reports.service.js';

/**
 * Shows handlers that share a path. Accept, Content-Type, the query parameters or the account's
 * subscription plan decide which handler runs.
 */
@Controller()
@RequestMapping('/reports')
export class ReportsController {
  constructor(private readonly reports: ReportsService) {}

  /** One report as JSON, which is also what a client with no preference gets. */
  @GetMapping({ path: '/{id:\\d+}', produces: 'application/json' })
  @ApiOkResponse({ type: Report })
  json(@Param('id', ParseIntPipe) id: number): Report {
    return this.reports.get(id);
  }

  /** The `writers` option turns the report into CSV. */
  @GetMapping({ path: '/{id:\\d+}', produces: 'text/csv' })
  csv(@Param('id', ParseIntPipe) id: number): Report {
    return this.reports.get(id);
  }

  /** Streams every report, so memory does not grow with their number. */
  @GetMapping({ produces: ['application/json', 'application/x-ndjson', 'text/csv'] })
  @ApiOkResponse({ type: [Report] })
  exportAll(): AsyncIterable<Report> {
    return this.reports.readAll();
  }

  /** Stores one report from JSON. */
  @PostMapping({ consumes: 'application/json' })
  create(@Body() report: NewReport): Report[] {
    return this.reports.add([report]);
  }

  /** The `readers` option turns the CSV into reports. A comma-separated file uses decimal points. */
  @PostMapping({ consumes: 'text/csv' })
  @ApiBody({ schema: { type: 'string', example: 'title,region,total\nQ4 sales,north,1200' } })
  upload(@Body() reports: NewReport[]): Report[] {
    return this.reports.add(reports);
  }

  /** Runs for `/search?region=north`, and also for `/search?region=north&title=sales`. */
  @GetMapping({ path: '/search', params: 'region' })
  byRegion(@Query('region') region: string): Report[] {
    return this.reports.find((report) => report.region === region);
  }

  /** Runs for `/search?title=sales`. */
  @GetMapping({ path: '/search', params: ['title', '!region'] })
  byTitle(@Query('title') title: string): Report[] {
    return this.reports.find((report) => report.title.includes(title));
  }

  /** The sum of all totals. */
  @GetMapping('/summary')
  summary(): Summary {
    return { total: this.reports.find().reduce((sum, { total }) => sum + total, 0) };
  }

  /** Replaces `summary` for accounts on the pro plan. */
  @GetMapping('/summary')
  @ForPlan('pro')
  detailedSummary(): Summary {
    const totals = new Map<string, number>();
    for (const { region, total } of this.reports.find()) {
      totals.set(region, (totals.get(region) ?? 0) + total);
    }
    return { ...this.summary(), byRegion: Object.fromEntries(totals) };
  }
}
