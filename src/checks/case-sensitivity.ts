import type { AppContext } from '../endpoints/app-context.js';

/** If only our patterns ignored case, `/ADMIN` would reach a handler without the middleware on `/admin`. */
export function checkCaseSensitivity({ rules, dialect, platform, problems }: AppContext): void {
  if (rules.caseSensitive || !dialect.caseSensitive) return;
  problems.addError(
    'RequestMappingModule options',
    `pathMatching.caseSensitive is false, but the HTTP adapter matches routes and middleware case-sensitively. ${platform.howToIgnoreCase}, or remove the option.`,
  );
}
