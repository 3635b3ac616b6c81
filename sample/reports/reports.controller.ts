import { Body, Controller, Param, ParseIntPipe, Query } from '@nestjs/common';
import { ApiOkResponse } from '@nestjs/swagger';
import { GetMapping, PostMapping, RequestMapping } from 'nestjs-request-mapping';
import { ForPlan } from '../plans/plan.provider.js';
import { parseReports } from './csv.js';
import { NewReport, Report, type Summary } from './report.js';
import { ReportsService } from './reports.service.js';

@Controller()
@RequestMapping('/reports')
export class ReportsController {
  constructor(private readonly reports: ReportsService) {}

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

  @PostMapping({ consumes: 'application/json' })
  create(@Body() report: NewReport): Report[] {
    return this.reports.add([report]);
  }

  @PostMapping({ consumes: 'text/csv' })
  upload(@Body() csv: string): Report[] {
    return this.reports.add(parseReports(csv));
  }

  @GetMapping({ path: '/search', params: 'region' })
  byRegion(@Query('region') region: string): Report[] {
    return this.reports.find((report) => report.region === region);
  }

  @GetMapping({ path: '/search', params: ['title', '!region'] })
  byTitle(@Query('title') title: string): Report[] {
    return this.reports.find((report) => report.title.includes(title));
  }

  @GetMapping('/summary')
  summary(): Summary {
    return { total: this.reports.find().reduce((sum, { total }) => sum + total, 0) };
  }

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
