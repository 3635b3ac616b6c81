import type { Request } from '../support/http-client.js';
import type { AppSpec } from './app-spec.js';
import { generateApp } from './generator/generate-app.js';
import { generateRequests } from './generator/generate-requests.js';
import type { Finding, FindingKind } from './oracle/check.js';
import { examine } from './oracle/examine.js';
import { hasSameGapWithoutModule } from './oracle/plain-nest.js';

export const REJECTED_APP = 'app that start-up rejected';

export interface Outcome {
  /** At most one for each app, kind and protection. */
  findings: { seed: number; adapter: string; kind: FindingKind; description: string }[];
  /** How often each comparison was made. */
  counts: Record<string, number>;
}

/** Checks the app of a seed, and adds the results to `outcome`. */
export async function checkApp(
  seed: number,
  outcome: Outcome = { findings: [], counts: {} },
): Promise<Outcome> {
  const count = (name: string) => (outcome.counts[name] = (outcome.counts[name] ?? 0) + 1);
  const { spec, dice } = generateApp(seed);
  const all = await examine(spec, generateRequests(dice, spec), count).catch((error) =>
    findingsOfFailure(error, count),
  );
  for (const finding of await causedByModule(spec, all, count)) {
    const { adapter } = spec;
    outcome.findings.push({ seed, adapter, kind: finding.kind, description: describe(finding) });
  }
  return outcome;
}

/** Random handlers can be duplicates or ambiguous, which the module's own start-up report says. */
function findingsOfFailure(error: Error, count: (name: string) => void): Finding[] {
  const problem = `failed with ${error.stack}`;
  if (!error.message.startsWith('Request mapping'))
    return [{ kind: 'start-up', protection: 'the app', problem, requests: [] }];
  count(REJECTED_APP);
  return [];
}

async function causedByModule(spec: AppSpec, all: Finding[], count: (name: string) => void) {
  const kept = new Map<string, Finding>();
  for (const finding of all) {
    const key = `${finding.kind} ${finding.protection}`;
    if (kept.has(key)) continue;
    if (await hasSameGapWithoutModule(spec, finding)) count('gap that plain Nest has too');
    else kept.set(key, finding);
  }
  return kept.values();
}

function describe({ kind, handler, protection, problem, requests }: Finding): string {
  const shown = kind === 'history' ? requests.slice(-1) : requests;
  const summary = `${handler ? `${handler.name}: ` : ''}${protection} ${problem}`;
  return [summary, ...shown.map(describeRequest)].join('\n');
}

function describeRequest({ method, url, headers, body }: Request): string {
  const size = body === undefined ? '' : `, and a body of ${body.length} bytes`;
  return `${method} ${url} ${JSON.stringify(headers)}${size}`;
}
