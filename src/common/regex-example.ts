/**
 * Matches one token of a regex: an escape, a character class, a group's start, a quantifier or a
 * character.
 */
const TOKEN =
  /\\(?:[pP]\{[^}]*\}|.)|\[(?:\\.|[^\]\\])*\]|\((?:\?(?:<?[=!]|:|<\w+>))?|\{\d+(?:,\d*)?\}\??|[*+?]\??|./gs;
const SAMPLE_CHARACTERS = Array.from('a1AzZ09_-. /:@=+');
const MAX_REPEATS = 100;

/**
 * Returns a short text that the regex probably matches: `invoice.a` for `/^invoice\.\w+$/`.
 * Lookarounds are ignored and only each group's first alternative is used, so the caller must test
 * the result.
 */
export function exampleOfRegex({ source, flags }: Pick<RegExp, 'source' | 'flags'>): string {
  const tokens = source.match(TOKEN) ?? [];
  const readGroup = (): string => {
    const pieces: string[] = [];
    let firstAlternative: string | undefined;
    for (let token = tokens.shift(); token !== undefined && token !== ')'; token = tokens.shift()) {
      if (token === '|') firstAlternative ??= pieces.join('');
      else if (/^(?:[*+?]|\{\d)/.test(token))
        pieces.push((pieces.pop() ?? '').repeat(minRepeatsOf(token)));
      else if (token.startsWith('(')) pieces.push(readGroup().repeat(/[=!]$/.test(token) ? 0 : 1));
      else pieces.push(exampleOfToken(token, flags));
    }
    return firstAlternative ?? pieces.join('');
  };
  return readGroup();
}

function minRepeatsOf(quantifier: string): number {
  if (quantifier.startsWith('{')) return Math.min(parseInt(quantifier.slice(1)), MAX_REPEATS);
  return quantifier.startsWith('+') ? 1 : 0;
}

function exampleOfToken(token: string, flags: string): string {
  if (/^(?:[$^]|\\[bB])$/.test(token)) return '';
  if (token !== '.' && !/^[[\\]/.test(token)) return token;
  try {
    const regex = new RegExp(`^${token}$`, flags.replace(/[gy]/g, ''));
    return [...SAMPLE_CHARACTERS, ...Array.from(token)].find((each) => regex.test(each)) ?? '';
  } catch {
    return '';
  }
}
