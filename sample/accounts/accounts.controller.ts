import { Controller, Param } from '@nestjs/common';
import { ApiOkResponse, ApiProperty } from '@nestjs/swagger';
import { Deprecated, GetMapping } from 'nestjs-request-mapping';
import { AccountsService, PLANS } from '../plans/accounts.service.js';

class AccountV1 {
  @ApiProperty({ example: 'acme' })
  name!: string;

  @ApiProperty()
  paying!: boolean;
}

class Account {
  @ApiProperty({ example: 'acme' })
  name!: string;

  @ApiProperty({ enum: PLANS })
  plan!: string;
}

@Controller('accounts')
export class AccountsController {
  constructor(private readonly accounts: AccountsService) {}

  @GetMapping({ path: '/{name}', version: '1' })
  @ApiOkResponse({ type: AccountV1 })
  v1(@Param('name') name: string): AccountV1 {
    return { name, paying: this.accounts.planOf(name) !== 'free' };
  }

  @GetMapping({ path: '/{name}', version: '2+' })
  @ApiOkResponse({ type: Account })
  v2(@Param('name') name: string): Account {
    return { name, plan: this.accounts.planOf(name) };
  }

  /** This endpoint is going away in every version, because the account now includes its plan. */
  @GetMapping('/{name}/plan')
  @Deprecated({ since: '2026-06-01', sunset: '2030-01-01', link: '/docs' })
  @ApiOkResponse({ type: String })
  plan(@Param('name') name: string): string {
    return this.accounts.planOf(name);
  }
}
