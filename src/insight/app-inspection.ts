import type { ChangedWinner } from './changed-winners.js';
import type { RouteDescription } from './route-description.js';

/** What start-up knows beyond the table. The handler mapping and the command ask it. */
export interface Inspection {
  /** Throws what has stopped start-up, if that is no fault in the app's mappings. */
  problems(): Promise<{ faults: string[]; warnings: string[] }>;
  routes(): RouteDescription[];
  changedWinners(): ChangedWinner[];
  /** The handlers of routes that are left to the adapter and fit a request. */
  leftToAdapter(method: string, path: string): string[];
  /** As a condition would see the body. */
  parseBody(content: Uint8Array, contentType: string): Promise<unknown>;
}
