import { BadRequestException, Injectable, NotFoundException } from '@nestjs/common';
import type { NewReport, Report } from './report.js';

/** Keeps the reports in memory, in place of a database. */
@Injectable()
export class ReportsService {
  private reports: Report[] = [
    { id: 1, title: 'Q1 sales', region: 'north', total: 1200 },
    { id: 2, title: 'Q1 sales', region: 'south', total: 950 },
    { id: 3, title: 'Q2 forecast', region: 'north', total: 1400 },
  ];
  private nextId = 4;

  /** Throws a 404 if there is no such report. */
  get(id: number): Report {
    const report = this.reports.find((each) => each.id === id);
    if (!report) throw new NotFoundException(`There is no report ${id}.`);
    return report;
  }

  /** Returns the reports that `wanted` accepts, or all of them. */
  find(wanted: (report: Report) => boolean = () => true): Report[] {
    return this.reports.filter(wanted);
  }

  /** Yields the reports one at a time, as a database cursor would. */
  async *readAll(): AsyncGenerator<Report> {
    yield* this.reports;
  }

  /** Stores all of the reports, or throws a 400 and stores none. */
  add(reports: (NewReport | undefined)[]): Report[] {
    if (!reports.every(isComplete)) {
      throw new BadRequestException('A report needs a title, a region and a numeric total.');
    }
    const added = reports.map(({ title, region, total }) => ({
      id: this.nextId++,
      title,
      region,
      total,
    }));
    this.reports.push(...added);
    return added;
  }

  /** Deletes the reports of a region, and returns how many were deleted. */
  removeRegion(region: string): number {
    const before = this.reports.length;
    this.reports = this.find((report) => report.region !== region);
    return before - this.reports.length;
  }
}

function isComplete(report: NewReport | undefined): report is NewReport {
  const texts = [report?.title, report?.region];
  // Reject text with a NUL character, as the CSV import does. Some databases cannot store it.
  const isText = (text: unknown): boolean =>
    typeof text === 'string' && text !== '' && !text.includes('\0');
  return texts.every(isText) && Number.isFinite(report?.total);
}
