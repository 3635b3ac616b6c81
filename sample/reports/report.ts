import { ApiProperty } from '@nestjs/swagger';

export class NewReport {
  @ApiProperty({ example: 'Q4 sales' })
  title!: string;

  @ApiProperty({ example: 'north' })
  region!: string;

  @ApiProperty({ example: 1200 })
  total!: number;
}

export class Report extends NewReport {
  @ApiProperty({ example: 1 })
  id!: number;
}

export interface Summary {
  total: number;
  byRegion?: Record<string, number>;
}
