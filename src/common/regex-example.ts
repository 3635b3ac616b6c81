/** One piece of a regex: an escape, a character class, the start of a group, a count, or any other character. */
const TOKEN =
  /\\(?:[pP]\{[^}]*\}|.)|\[(?:\\.|[^\]\\])*\]|\((?:\?(?:<?[=!]|:|<\w+>))?|\{\d+(?:,\d*)?\}\??|[*+?]\??|./gs;
const CHARACTERS = Array.from('a1AzZ09_-. /:@=+');
const MAX_REPEATS = 100;

/**
 * A short text that the regex probably matches: `invoice.a` for `/^invoice\.\w+$/`. It takes the first
 * alternative of each group and ignores lookarounds, so the caller must test the result.
 */
export function exampleOfRegex({ source, flags }: Pick<RegExp, 'source' | 'flags'>): string {
  const tokens = source.match(TOKEN) ?? [];
  const readGroup = (): string => {
    const pieces: string[] = [];
    let firstAlternative: string | undefined;
    for (let token = tokens.shift(); token !== undefined && token !== ')'; token = tokens.shift()) {
      if (token === '|') firstAlternative ??= pieces.join('');
      else if (/^(?:[*+?]|\{\d)/.test(token))
        pieces.push((pieces.pop() ?? '').repeat(repeatsOf(token)));
      else if (token.startsWith('(')) pieces.push(readGroup().repeat(/[=!]$/.test(token) ? 0 : 1));
      else pieces.push(textFor(token, flags));
    }
    return firstAlternative ?? pieces.join('');
  };
  return readGroup();
}

function repeatsOf(count: string): number {
  if (count.startsWith('{')) return Math.min(parseInt(count.slice(1)), MAX_REPEATS);
  return count.startsWith('+') ? 1 : 0;
}

function textFor(token: string, flags: string): string {
  if (/^(?:[$^]|\\[bB])$/.test(token)) return '';
  if (token !== '.' && !/^[[\\]/.test(token)) return token;
  try {
    const regex = new RegExp(`^${token}$`, flags.replace(/[gy]/g, ''));
    return [...CHARACTERS, ...Array.from(token)].find((each) => regex.test(each)) ?? '';
  } catch {
    return '';
  }
}
