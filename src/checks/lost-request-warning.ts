import type { StartUpProblems } from '../common/start-up-problems.js';
import { describeSampleRequest, type SampleRequest } from '../insight/sample-requests.js';
import { extraExpressionsOf, isImpliedByPredicate } from '../insight/webhook-sender.js';
import { describeMapping, handlerNameOf, type Mapping } from '../mapping/mapping.js';

const FORM = 'application/x-www-form-urlencoded';

/** The words for a message, for each ranking criterion that is not the name of an option. */
const CRITERION_DESCRIPTIONS: Readonly<Record<string, string>> = {
  custom: 'a custom condition',
  segments: 'the first path segment that differs',
  'host or version': "Nest's @Version() or the controller's host",
  values: 'the exactness of its params, headers or @MatchBody values',
};
/** What the user can change, for the same criteria. */
const SETTING_BY_CRITERION: Readonly<Record<string, string>> = {
  custom: 'condition',
  segments: 'path',
  'host or version': '@Version() or host',
  values: 'params, headers or @MatchBody values',
};

/** A typical request for one mapping, which goes to another mapping (`winner`) instead. */
export interface LostRequest<M> {
  readonly request: SampleRequest;
  readonly winner: M;
  /** The criterion on which the winner ranks higher, such as `consumes`. */
  readonly criterion: string;
}

/**
 * A guess about the service that calls a webhook (the sender). The warning is true only if the
 * guess is right.
 */
interface Assumption {
  /** The guess as text, such as "the sender sends its events as forms". */
  readonly condition: string;
  /** What the user should change if the guess is wrong. */
  readonly fix: string;
}

/** Warns that the requests meant for the mapping `subject` all go to other handlers. */
export function warnOfLostRequest(
  subject: Mapping,
  lost: LostRequest<Mapping>,
  problems: StartUpProblems,
): void {
  const { request, winner, criterion } = lost;
  const winnerName = handlerNameOf(winner.handler);
  const assumption = assumptionBehind(subject, lost);
  problems.addWarning(
    handlerNameOf(subject.handler),
    `${assumption ? `if this is a webhook and ${assumption.condition}, ` : ''}this handler does not get its requests. ` +
      `For example, ${describeSampleRequest(request)} goes to ${winnerName}, ` +
      `which ranks higher on ${CRITERION_DESCRIPTIONS[criterion] ?? criterion}. ` +
      `${winnerName} maps ${describeMapping(winner)}. ` +
      fixFor(subject, lost) +
      (assumption
        ? ` If ${winnerName} is only for special requests, such as a webhook's handshake, ${assumption.fix}.`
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
    return `A client that accepts any type reaches the handler that has no produces condition. Give ${winnerName} the same produces, or replace produces with @Header('Content-Type', '${info.produces.producibleTypes[0]?.toString() ?? '...'}').`;
  }
  if (['params', 'headers', 'consumes', 'produces'].includes(criterion)) {
    return `Give both handlers the same ${criterion} condition, for example on their class, or remove that condition from ${winnerName}.`;
  }
  if (criterion === 'custom' && isImpliedByPredicate(winner.info, info)) {
    return `In @MatchBody, fields rank above a function. Add the @MatchBody of ${winnerName} to this handler too, or remove that decorator from ${winnerName}.`;
  }
  return `Change the ${SETTING_BY_CRITERION[criterion] ?? criterion} of one of the two handlers, or remove this handler.`;
}
