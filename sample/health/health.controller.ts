import { Controller, Get } from '@nestjs/common';

/** A controller with only Nest's own decorators, outside the /api prefix. */
@Controller('health')
export class HealthController {
  @Get()
  check(): { status: string } {
    return { status: 'ok' };
  }
}
