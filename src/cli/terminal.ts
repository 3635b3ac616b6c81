import * as util from 'node:util';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

const MIN_WIDTH = 20;

/**
 * Formats text for a stream. A pipe or file gets no colour, and no width limit unless `COLUMNS` is
 * set.
 */
export class Terminal {
  readonly width: number;
  private readonly hasColour: boolean;

  constructor(stream: NodeJS.WriteStream) {
    const { isTTY, columns } = stream;
    const width = (isTTY && columns) || Number(process.env.COLUMNS) || Infinity;
    this.width = Math.max(width, MIN_WIDTH);
    // `util.styleText` exists only in Node 20.12 and later.
    this.hasColour = !!isTTY && stream.hasColors() && 'styleText' in util;
  }

  paint(style: Style, text: string): string {
    return this.hasColour ? util.styleText(style, text) : text;
  }

  /**
   * Wraps text to the terminal's width. Lines break only between words, so that a path or a name
   * can be copied whole.
   *
   * @param prefix Starts the first line.
   * @param indent Starts the other lines.
   */
  wrap(text: string, prefix: string = '', indent: string = ' '.repeat(prefix.length)): string[] {
    const [first = '', ...words] = text.split(' ');
    const lines = [prefix + first];
    for (const word of words) {
      const longer = `${lines.at(-1)} ${word}`;
      if (this.fits([longer])) lines[lines.length - 1] = longer;
      else lines.push(indent + word);
    }
    return lines;
  }

  /**
   * Joins parts with two spaces. It breaks lines between parts, and inside a part only if it must.
   */
  wrapParts([first = '', ...parts]: readonly string[], indent: string): string[] {
    const lines = this.wrap(first, '', indent);
    for (const part of parts) {
      const longer = `${lines.at(-1)}  ${part}`;
      if (this.fits([longer])) lines[lines.length - 1] = longer;
      else lines.push(...this.wrap(part, indent));
    }
    return lines;
  }

  fits(lines: readonly string[]): boolean {
    return lines.every((line) => util.stripVTControlCharacters(line).length <= this.width);
  }
}
