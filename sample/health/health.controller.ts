import { Controller, Get } from '@nestjs/common';

/** A plain Nest controller, outside the /api prefix. */
@Controller('health')
export class HealthController {
  @Get()
  check(): { status: string } {
    return { status: 'ok' };
  }
}
