import type { AppContext } from '../endpoints/app-context.js';

/**
 * Reports an error if mappings ignore case but the HTTP adapter does not. `/ADMIN` would then reach
 * a handler without running the middleware on `/admin`.
 */
export function checkCaseSensitivity({ rules, dialect, platform, problems }: AppContext): void {
  if (rules.caseSensitive || !dialect.caseSensitive) return;
  problems.addError(
    'RequestMappingModule options',
    `pathMatching.caseSensitive is false, but the HTTP adapter matches routes and middleware case-sensitively. ${platform.howToIgnoreCase}, or remove the option.`,
  );
}
