import { Module } from '@nestjs/common';
import { Controllers, RequestMappingModule } from 'nestjs-request-mapping';
import { AccountsController } from './accounts/accounts.controller.js';
import { HealthController } from './health/health.controller.js';
import { AccountsService } from './plans/accounts.service.js';
import { PlanConditionProvider } from './plans/plan.provider.js';
import { readReports } from './reports/csv-reader.js';
import { writeReports } from './reports/csv-writer.js';
import { ReportsController } from './reports/reports.controller.js';
import { ReportsService } from './reports/reports.service.js';
import { WebhooksController } from './webhooks/webhooks.controller.js';

@Module({
  imports: [
    RequestMappingModule.forRoot({
      pathPrefixes: [
        {
          prefix: '/api',
          when: Controllers.of(AccountsController, ReportsController, WebhooksController),
        },
      ],
      apiVersion: {
        header: 'API-Version',
        default: '2',
        responseHeader: 'API-Version',
        report: true,
        deprecations: { 1: { since: '2026-01-01', sunset: '2030-01-01', link: '/docs' } },
      },
      afterSunset: 'gone',
      readers: { 'text/csv': (_bytes, _type, text) => readReports(text()) },
      writers: { 'text/csv': writeReports },
    }),
  ],
  controllers: [AccountsController, ReportsController, WebhooksController, HealthController],
  providers: [ReportsService, AccountsService, PlanConditionProvider],
})
export class AppModule {}
