import type { MappingRequest, RequestCondition } from 'nestjs-request-mapping';
import { type AccountsService, type Plan, PLANS } from './accounts.service.js';

/**
 * Matches accounts on this plan or a higher plan. If several handlers match, the highest plan wins.
 */
export class PlanCondition implements RequestCondition<PlanCondition> {
  readonly vary = ['X-Account'];

  constructor(
    private readonly plan: Plan,
    private readonly accounts: AccountsService,
  ) {}

  combine(other: PlanCondition): PlanCondition {
    return other;
  }

  getMatchingCondition(request: MappingRequest): PlanCondition | null {
    const actual = this.accounts.planOf(request.header('x-account'));
    return PLANS.indexOf(actual) >= PLANS.indexOf(this.plan) ? this : null;
  }

  compareTo(other: PlanCondition): number {
    return PLANS.indexOf(other.plan) - PLANS.indexOf(this.plan);
  }

  toString(): string {
    return `plan >= ${this.plan}`;
  }
}
