import { Injectable } from '@nestjs/common';

export const PLANS = ['free', 'pro', 'enterprise'] as const;
export type Plan = (typeof PLANS)[number];

@Injectable()
export class AccountsService {
  private readonly plans = new Map<string | undefined, Plan>([
    ['acme', 'pro'],
    ['globex', 'enterprise'],
  ]);

  planOf(account: string | undefined): Plan {
    return this.plans.get(account) ?? 'free';
  }
}
