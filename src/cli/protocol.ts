// What passes between the command and the app's process.
import type { ChangedWinner } from '../insight/changed-winners.js';
import type { RouteDescription } from '../insight/route-description.js';

/** The environment variable that names a folder with the two files below. */
export const FOLDER_VARIABLE = 'NESTJS_REQUEST_MAPPING_INSPECT';
export const QUESTION_FILE = 'question.json';
export const ANSWER_FILE = 'answer.json';

export interface RequestToExplain {
  readonly method: string;
  readonly url: string;
  /** By names in lower case. */
  readonly headers: Record<string, string[]>;
  /** In base64. */
  readonly body: string | undefined;
}

export interface Question {
  readonly command: 'routes' | 'explain' | 'check';
  readonly entry: string;
  readonly request?: RequestToExplain;
}

export interface Findings {
  readonly faults: string[];
  readonly warnings: string[];
  readonly routes?: RouteDescription[];
  readonly changedWinners?: ChangedWinner[];
  readonly explanation?: { readonly report: string; readonly leftToAdapter: string[] };
}

export type AppReply = Findings | { readonly failure: string };

/** Ends the command with its message and exit status 2. */
export class Failure extends Error {}
