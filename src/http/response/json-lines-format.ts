import { BYTE_ORDER_MARK } from '../codecs/codec.js';
import { type ItemFormat, toJsonLine } from './item-formats.js';
import { isBytes, toBuffer } from './result-kinds.js';
import { UnfinishedLine } from './unfinished-line.js';

/**
 * If the first line grows beyond this length without ending, it is treated as not JSON. Otherwise a
 * string such as `"Ann`, which looks like the start of JSON, could keep the whole stream in memory.
 */
const MAX_UNDECIDED_LENGTH = 16 * 1024 * 1024;

/**
 * Writes the items of one response as line-delimited JSON. A string item is either a value, such as
 * `ann`, which is sent as `"ann"`, or a piece of JSON text, such as `{"id":` followed by `1}`,
 * which is sent without quoting. In both cases, each line of the response is valid JSON.
 */
export class JsonLinesFormat implements ItemFormat {
  /**
   * How string items are written. The first line chooses between `values` and `json` for the whole
   * stream, so that user text such as `{"admin":true}` in a stream of values is still quoted.
   *
   * - `values`: each string is quoted.
   * - `json`: the strings are JSON text, and are not quoted.
   * - `unchecked`: the stream has also yielded bytes, so strings are sent without any check.
   */
  private stringMode: 'undecided' | 'values' | 'json' | 'unchecked' = 'undecided';
  private line = new UnfinishedLine();
  /**
   * Whether this class added the last line break, after a complete value such as `{"id":1}`. If the
   * handler then yields a line break too, the handler's break is dropped to avoid a blank line.
   */
  private hasAddedBreak = false;
  private hasFoundNonJson = false;

  /** Returns the lines that the item completes, which may be none. */
  chunkOf(item: unknown, isFirst: boolean): string | Buffer {
    if (isBytes(item)) {
      this.stringMode = 'unchecked';
      const { text } = this.takeLine();
      return text ? Buffer.concat([Buffer.from(text), toBuffer(item)]) : toBuffer(item);
    }
    if (typeof item !== 'string') return this.ending() + toJsonLine(item);
    if (this.stringMode === 'values') return toJsonLine(item);
    if (this.stringMode === 'unchecked') return item;
    const text = isFirst && item.startsWith(BYTE_ORDER_MARK) ? item.slice(1) : item;
    return this.stringMode === 'json' ? this.addText(text) : this.addUndecidedText(text);
  }

  /** Returns the buffered text that has no line break yet, as one or more complete lines. */
  ending(): string {
    if (this.line.pieces.length === 0) return '';
    const line = this.takeLine();
    if (line.text.trim() === '') return '';
    // Join the buffered strings only if the handler writes its own line breaks. After an item that
    // ends in a line break, the items `12` and `13` form the line `1213`. In a stream with no line
    // breaks, they are two separate values.
    const isJson =
      this.stringMode === 'json' && !this.hasAddedBreak && line.add('', true) === 'json';
    if (this.stringMode === 'undecided') this.stringMode = 'values';
    return isJson ? `${line.text}\n` : line.pieces.map(toJsonLine).join('');
  }

  private addUndecidedText(text: string): string {
    const { pieces } = this.line;
    const earlierCount = pieces.length;
    const lines = this.addText(text);
    if (this.hasFoundNonJson || this.line.text.length > MAX_UNDECIDED_LENGTH) {
      this.stringMode = 'values';
      this.takeLine();
      return [...pieces.slice(0, earlierCount), text].map(toJsonLine).join('');
    }
    if (lines.trim() !== '') this.stringMode = 'json';
    else if (text === '') this.line.add('', false);
    return lines;
  }

  private addText(text: string): string {
    const pieces = text.split('\n');
    const rest = pieces.pop()!;
    const lines = pieces.map((piece) => this.addPiece(piece, true)).join('');
    return rest === '' ? lines : lines + this.addPiece(rest, false);
  }

  private addPiece(piece: string, endsLine: boolean): string {
    const verdict = this.line.add(piece, endsLine);
    if (verdict === 'unfinished') return '';
    const { pieces, text } = this.takeLine();
    if (verdict === 'json') {
      const isSecondBreak = this.hasAddedBreak && text.trim() === '';
      this.hasAddedBreak = !endsLine;
      return isSecondBreak ? '' : `${text}\n`;
    }
    this.hasFoundNonJson = true;
    if (pieces.length === 0) return toJsonLine(piece);
    const values = pieces.map(toJsonLine).join('');
    return piece === '' ? values : values + this.addPiece(piece, endsLine);
  }

  private takeLine(): UnfinishedLine {
    const { line } = this;
    this.line = new UnfinishedLine();
    return line;
  }
}
