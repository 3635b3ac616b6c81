import { Body, Controller, HttpCode } from '@nestjs/common';
import { PostMapping } from 'nestjs-request-mapping';
import { ReportsService } from '../reports/reports.service.js';

@Controller('webhooks')
export class WebhooksController {
  constructor(private readonly reports: ReportsService) {}

  @PostMapping({ headers: 'X-Event=ping' })
  @HttpCode(200)
  ping(): { pong: true } {
    return { pong: true };
  }

  @PostMapping({ headers: 'X-Event=region.closed', consumes: 'application/json' })
  @HttpCode(200)
  regionClosed(@Body('region') region: string): { removed: number } {
    return { removed: this.reports.removeRegion(region) };
  }
}
