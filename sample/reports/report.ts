import { ApiProperty } from '@nestjs/swagger';

/** A report as a client sends it. */
export class NewReport {
  @ApiProperty({ example: 'Q4 sales' })
  title!: string;

  @ApiProperty({ example: 'north' })
  region!: string;

  @ApiProperty({ example: 1200 })
  total!: number;
}

/** A stored report. */
export class Report extends NewReport {
  @ApiProperty({ example: 1 })
  id!: number;
}

/** The sum of all totals. Accounts on the pro plan also get the sum for each region. */
export interface Summary {
  total: number;
  byRegion?: Record<string, number>;
}
