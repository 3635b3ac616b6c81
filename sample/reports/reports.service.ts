import { BadRequestException, Injectable, NotFoundException } from '@nestjs/common';
import type { NewReport, Report } from './report.js';

@Injectable()
export class ReportsService {
  private reports: Report[] = [
    { id: 1, title: 'Q1 sales', region: 'north', total: 1200 },
    { id: 2, title: 'Q1 sales', region: 'south', total: 950 },
    { id: 3, title: 'Q2 forecast', region: 'north', total: 1400 },
  ];
  private nextId = 4;

  get(id: number): Report {
    const report = this.reports.find((each) => each.id === id);
    if (!report) throw new NotFoundException(`There is no report ${id}.`);
    return report;
  }

  find(wanted: (report: Report) => boolean = () => true): Report[] {
    return this.reports.filter(wanted);
  }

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

  /** Returns how many reports have gone. */
  removeRegion(region: string): number {
    const before = this.reports.length;
    this.reports = this.find((report) => report.region !== region);
    return before - this.reports.length;
  }
}

function isComplete(report: NewReport | undefined): report is NewReport {
  const texts = [report?.title, report?.region];
  return texts.every((text) => typeof text === 'string' && text) && Number.isFinite(report?.total);
}
