import type { StartUpProblems } from '../common/start-up-problems.js';
import { describeSampleRequest, type SampleRequest } from '../insight/sample-requests.js';
import { extraExpressionsOf, isImpliedByPredicate } from '../insight/webhook-sender.js';
import { describeMapping, handlerNameOf, type Mapping } from '../mapping/mapping.js';

const FORM = 'application/x-www-form-urlencoded';

/** A typical request for one mapping, which goes to another mapping (`winner`) instead. */
export interface LostRequest<M> {
  readonly request: SampleRequest;
  readonly winner: M;
  /** The criterion on which the winner ranks higher, such as `consumes`. */
  readonly criterion: string;
}

/**
 * A guess about a webhook's sender on which the warning depends, such as "the sender sends its
 * events as forms". `fix` tells the user what to change if the guess is wrong.
 */
interface Assumption {
  readonly condition: string;
  readonly fix: string;
}

/** Warns that the requests meant for the mapping `subject` all go to other handlers. */
export function warnOfLostRequest(
  subject: Mapping,
  lost: LostRequest<Mapping>,
  problems: StartUpProblems,
): void {
  const { request, winner, criterion } = lost;
  const assumption = assumptionBehind(subject, lost);
  problems.addWarning(
    handlerNameOf(subject.handler),
    `${assumption ? `if ${assumption.condition}, ` : ''}this handler does not get its requests. ` +
      `The request ${describeSampleRequest(request)} matches this handler, but goes to ${handlerNameOf(winner.handler)}, ` +
      `which ranks higher on ${criterion === 'custom' ? 'a custom condition' : criterion} and maps ${describeMapping(winner)}. ` +
      fixFor(subject, lost) +
      (assumption
        ? ` If the other handler is only for special requests, such as a handshake, ${assumption.fix}.`
        : ''),
  );
}

function assumptionBehind(
  { info }: Mapping,
  { request, winner }: LostRequest<Mapping>,
): Assumption | undefined {
  const extras = extraExpressionsOf(winner.info, info).filter(
    ({ expression }) => !expression.negated,
  );
  if (extras[0]) {
    const names = extras.map(
      ({ kind, expression: { name } }) =>
        `the ${kind === 'params' ? 'parameter' : 'header'} "${name}"`,
    );
    const {
      kind,
      expression: { name, value, anyOf },
    } = extras[0];
    const negation = value === undefined || anyOf ? `!${name}` : `${name}!=${value}`;
    return {
      condition: `the sender always sends ${names.join(' and ')}`,
      fix: `add '${negation}' to the ${kind} of this handler`,
    };
  }
  const isAssumedForm =
    request.request.header('content-type') === FORM &&
    info.consumes.expressions.length === 0 &&
    winner.info.consumes.expressions.length > 0;
  return isAssumedForm
    ? {
        condition: 'the sender sends its events as forms',
        fix: "give this handler consumes: 'application/json'",
      }
    : undefined;
}

function fixFor({ info }: Mapping, { winner, criterion }: LostRequest<Mapping>): string {
  const winnerName = handlerNameOf(winner.handler);
  if (criterion === 'produces' && winner.info.produces.expressions.length === 0) {
    return `A client that accepts any type gets the handler without produces. Give ${winnerName} the same produces, or replace produces with @Header('Content-Type', '${info.produces.producibleTypes[0]?.toString() ?? '...'}').`;
  }
  if (['params', 'headers', 'consumes', 'produces'].includes(criterion)) {
    return `The ${criterion} condition is compared first. Give both handlers the same ${criterion}, for example on their class, or remove it from ${winnerName}.`;
  }
  if (criterion === 'custom' && isImpliedByPredicate(winner.info, info)) {
    return `In @MatchBody, fields rank above a function. Add the @MatchBody of ${winnerName} to this handler too, or remove it from ${winnerName}.`;
  }
  return `Change the ${criterion === 'custom' ? 'condition' : criterion} of one of the two handlers, or remove this handler.`;
}
