import { toList } from '../common/collections.js';
import type { ExplorerContext } from '../explorer/explore-controllers.js';
import type { HandlerMethod } from '../explorer/handler-method.js';
import { handlerNameOf } from '../mapping/mapping.js';

/**
 * Matches an operator such as `>=` or `^`. The default version parser skips the text before the
 * first digit, so it reads `>=2` as `2`.
 */
const OPERATOR = /(?<=^|\.\.)\s*([<>=^~!+≥≤]+)/;
/**
 * Matches a range written with a hyphen, such as `v1-v3` or `2-latest`. The default version parser
 * reads the text after the hyphen as a pre-release label, like `beta` in `2-beta`.
 */
const HYPHEN_RANGE =
  /^(.*?\d)-(?:(?:to-?|(?=v\d))(v?\d[\d.-]*)|(?:to-|and-)?(?:latest|current|newest|now|later|up|plus|onwards?|x))\+?$/i;

/**
 * Warns of each version, in a mapping or in the options, that is valid but probably has an
 * unintended meaning. For example, `>=2` means exactly `2`.
 */
export function warnOfMisreadVersions(
  methods: readonly HandlerMethod[],
  { options: { apiVersion }, problems }: ExplorerContext,
): void {
  if (apiVersion?.parse) return;
  for (const { handler, infos } of methods) {
    for (const written of infos.map(({ version }) => version.toString())) {
      const problem = describeMisreading(written);
      if (!problem) continue;
      problems.addWarning(
        handlerNameOf(handler),
        `version "${written}" ${problem} ${fixForMapping(written)}`,
      );
    }
  }

  const { default: defaultVersion, supported = [], deprecations = {} } = apiVersion ?? {};
  const optionsWithVersions = [
    ['default', toList(defaultVersion), 'Write one version, such as "2".'],
    ['supported', supported, "List each version by itself, such as ['3', '4']."],
    [
      'deprecations',
      Object.keys(deprecations),
      "Give each deprecated version its own entry, such as { '1': ..., '1.1': ... }.",
    ],
  ] as const;
  for (const [option, texts, fix] of optionsWithVersions) {
    for (const written of texts) {
      const problem = describeMisreading(written);
      if (!problem) continue;
      problems.addWarning(
        'RequestMappingModule options',
        `"${written}" in apiVersion.${option} ${problem} ${fix}`,
      );
    }
  }
}

function describeMisreading(written: string): string | undefined {
  const operator = OPERATOR.exec(written)?.[1];
  if (operator && operator !== '=')
    return `is read as "${withoutOperators(written)}", because "${operator}" is not supported in a version.`;
  const release = HYPHEN_RANGE.exec(written)?.[1];
  return (
    release && `is read as a pre-release of "${release}", because a hyphen does not make a range.`
  );
}

function fixForMapping(written: string): string {
  const [, first, last] = HYPHEN_RANGE.exec(written) ?? [];
  if (first && last) return `For a range, write "${first}..${last}".`;
  if (first) return `For that version and later ones, write "${first}+".`;
  return /[<≤!]|\.\./.test(written)
    ? 'Write a range with its first and its last version, such as "1..1.9".'
    : `For that version and later ones, write "${withoutOperators(written).replace(/\+?$/, '+')}". For a range, write its first and its last version, such as "2..2.9".`;
}

function withoutOperators(written: string): string {
  return written.replace(/(?<=^|\.\.)[\s<>=^~!+≥≤]+/g, '');
}
