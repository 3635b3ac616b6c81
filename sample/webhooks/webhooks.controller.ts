import { Body, Controller, HttpCode, UseGuards, VERSION_NEUTRAL } from '@nestjs/common';
import { MatchBody, PostMapping, RequestMapping } from 'nestjs-request-mapping';
import { ReportsService } from '../reports/reports.service.js';
import { SignatureGuard } from './signature.guard.js';

@Controller('webhooks')
@RequestMapping({ version: VERSION_NEUTRAL })
export class WebhooksController {
  constructor(private readonly reports: ReportsService) {}

  @PostMapping({ headers: { 'X-Event': ['ping', 'test'] } })
  @HttpCode(200)
  ping(): { pong: true } {
    return { pong: true };
  }

  @PostMapping()
  @MatchBody({ type: 'region.closed' })
  @UseGuards(SignatureGuard)
  @HttpCode(200)
  regionClosed(@Body('region') region: string): { removed: number } {
    return { removed: this.reports.removeRegion(region) };
  }
}
