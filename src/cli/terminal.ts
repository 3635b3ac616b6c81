import * as util from 'node:util';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

const MIN_WIDTH = 20;

/** Standard output. A pipe or file gets no colour, and no limit on width unless `COLUMNS` sets one. */
export class Terminal {
  readonly width: number;
  private readonly hasColour: boolean;

  constructor(stream: NodeJS.WriteStream) {
    const { isTTY, columns } = stream;
    const width = (isTTY && columns) || Number(process.env.COLUMNS) || Infinity;
    this.width = Math.max(width, MIN_WIDTH);
    // Node has styleText from 20.12.
    this.hasColour = !!isTTY && stream.hasColors() && 'styleText' in util;
  }

  paint(style: Style, text: string): string {
    return this.hasColour ? util.styleText(style, text) : text;
  }

  /** Breaks between words only, so that a path or a name can be copied whole. */
  wrap(text: string, first: string = '', indent: string = ' '.repeat(first.length)): string[] {
    const [head = '', ...words] = text.split(' ');
    const lines = [first + head];
    for (const word of words) {
      const longer = `${lines.at(-1)} ${word}`;
      if (util.stripVTControlCharacters(longer).length > this.width) lines.push(indent + word);
      else lines[lines.length - 1] = longer;
    }
    return lines;
  }

  fits(lines: readonly string[]): boolean {
    return lines.every((line) => line.length <= this.width);
  }
}
