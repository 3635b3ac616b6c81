import type { Request } from '../support/http-client.js';
import type { AppSpec } from './app-spec.js';
import { generateApp } from './generator/generate-app.js';
import { generateRequests } from './generator/generate-requests.js';
import type { Finding, FindingKind } from './oracle/check-context.js';
import { runChecks } from './oracle/run-checks.js';
import { hasSameGapWithoutModule } from './oracle/without-module.js';

export const REJECTED_APP = 'app that start-up rejected';

export interface Outcome {
  /**
   * The problems that were found. Each app reports a kind of problem at most once for each
   * protection, such as a middleware or a guard.
   */
  findings: { seed: number; adapter: string; kind: FindingKind; description: string }[];
  /** How often each check ran, by name, such as `{ 'cache hit': 12 }`. */
  counts: Record<string, number>;
}

/**
 * Generates a random app and random requests from `seed`, sends the requests, and checks the
 * responses. Adds the problems that it finds to `outcome`. The same seed gives the same app.
 */
export async function checkApp(
  seed: number,
  outcome: Outcome = { findings: [], counts: {} },
): Promise<Outcome> {
  const count = (name: string) => (outcome.counts[name] = (outcome.counts[name] ?? 0) + 1);
  const { spec, random } = generateApp(seed);
  const all = await runChecks(spec, generateRequests(random, spec), count).catch((error) =>
    findingsOfFailure(error, count),
  );
  for (const finding of await keepFindingsCausedByModule(spec, all, count)) {
    const { adapter } = spec;
    outcome.findings.push({ seed, adapter, kind: finding.kind, description: describe(finding) });
  }
  return outcome;
}

/**
 * Turns a failed start-up into a finding. An error from the module's own start-up checks is no
 * finding, because random handlers can be duplicates or ambiguous.
 */
function findingsOfFailure(error: Error, count: (name: string) => void): Finding[] {
  const problem = `failed with ${error.stack}`;
  if (!error.message.startsWith('Request mapping'))
    return [{ kind: 'start-up', protection: 'the app', problem, requests: [] }];
  count(REJECTED_APP);
  return [];
}

/** Drops repeated findings, and findings that the same app also has without the module. */
async function keepFindingsCausedByModule(
  spec: AppSpec,
  all: Finding[],
  count: (name: string) => void,
) {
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
