import { Reflector } from '@nestjs/core';
import { ConditionProvider } from 'nestjs-request-mapping';
import { AccountsService, type Plan } from './accounts.service.js';
import { PlanCondition } from './plan.condition.js';

/** Limits a handler to accounts on this plan or a higher plan: `@ForPlan('pro')`. */
export const ForPlan = Reflector.createDecorator<Plan>();

@ConditionProvider()
export class PlanConditionProvider implements ConditionProvider<PlanCondition> {
  constructor(
    private readonly reflector: Reflector,
    private readonly accounts: AccountsService,
  ) {}

  getMethodCondition(handler: Function): PlanCondition | undefined {
    const plan = this.reflector.get<Plan | undefined>(ForPlan, handler);
    return plan && new PlanCondition(plan, this.accounts);
  }
}
