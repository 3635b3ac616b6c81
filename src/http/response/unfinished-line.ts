/**
 * The characters that JSON allows outside strings, apart from brackets: white space, separators,
 * and the characters of numbers, `true`, `false` and `null`.
 */
const BETWEEN_STRINGS = /[\s\d,:.+\-Eaeflnrstu]/;
/** A number, `true`, `false` or `null`, or the start of one. */
const BARE_VALUE =
  /^\s*(?:[-\d][\d.eE+-]*|t(?:r(?:ue?)?)?|f(?:a(?:l(?:se?)?)?)?|n(?:u(?:ll?)?)?)\s*$/;
const MAX_BARE_VALUE_LENGTH = 32;

/** Whether a line is JSON, is not JSON, or needs more text to tell. */
export type Verdict = 'json' | 'not-json' | 'unfinished';

/**
 * Collects a line that arrives in pieces, such as `{"id":` and `1}`. It follows the brackets and
 * quotes, so that text such as `[12:00] started` is known not to be JSON without waiting for more.
 */
export class UnfinishedLine {
  /** The pieces that have been added so far. */
  readonly pieces: string[] = [];
  /** The pieces, joined. */
  text = '';
  /**
   * How the line starts: `enclosed` with a bracket or quote, and `bare` with anything else, such as
   * a digit.
   */
  private kind: 'blank' | 'bare' | 'enclosed' = 'blank';
  private bracketDepth = 0;
  private isInString = false;
  private isEscaped = false;

  /**
   * Adds a piece, which contains no line break, and says whether the line is JSON. A blank line
   * counts as JSON. If the result is `'not-json'`, the piece is not kept.
   */
  add(piece: string, endsLine: boolean): Verdict {
    const text = this.text + piece;
    const verdict = endsLine ? checkCompleteLine(text) : this.scan(piece, text);
    if (verdict === 'not-json') return verdict;
    this.pieces.push(piece);
    this.text = text;
    return verdict;
  }

  private scan(piece: string, text: string): Verdict {
    if (this.kind === 'blank') {
      const [first] = piece.trimStart();
      if (first === undefined) return 'unfinished';
      this.kind = '{["'.includes(first) ? 'enclosed' : 'bare';
    }
    if (this.kind === 'bare') {
      const mayBeJson = text.length <= MAX_BARE_VALUE_LENGTH && BARE_VALUE.test(text);
      return mayBeJson ? 'unfinished' : 'not-json';
    }
    for (const character of piece) {
      if (this.isEscaped) this.isEscaped = false;
      else if (character === '"') this.isInString = !this.isInString;
      else if (this.isInString) this.isEscaped = character === '\\';
      else if (character === '{' || character === '[') this.bracketDepth++;
      else if (character === '}' || character === ']') this.bracketDepth--;
      else if (BETWEEN_STRINGS.test(character)) continue;
      else return 'not-json';
      if (this.bracketDepth === 0 && !this.isInString) return checkCompleteLine(text);
    }
    return 'unfinished';
  }
}

function checkCompleteLine(line: string): Verdict {
  try {
    if (!/^[ \t\r]*$/.test(line)) JSON.parse(line);
    return 'json';
  } catch {
    return 'not-json';
  }
}
