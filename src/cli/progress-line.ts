import { Terminal } from './terminal.js';

const PREVIEW_HINT_AFTER_SECONDS = 5;
/** Moves the cursor to the start of the line, and erases the line. */
const ERASE_LINE = '\r\u001b[K';

/**
 * One line on standard error that shows how long the app has been starting. The line is shown only
 * on a terminal.
 */
export class ProgressLine {
  private readonly isEnabled = !!process.stderr.isTTY && process.env.TERM !== 'dumb';
  private shownSeconds = 0;

  constructor(private readonly isPreview: boolean) {}

  /** Redraws the line at most once a second. An app that starts within a second gets no line. */
  update(elapsedSeconds: number, lastLogLine: () => string): void {
    const seconds = Math.floor(elapsedSeconds);
    if (!this.isEnabled || seconds === this.shownSeconds) return;
    this.shownSeconds = seconds;
    const hasHint = !this.isPreview && seconds >= PREVIEW_HINT_AFTER_SECONDS;
    const hint = hasHint ? '; --preview needs no database' : '';
    const text = `Starting the app (${seconds} s${hint}) ${lastLogLine()}`;
    // Cut the text to the terminal's width, because `ERASE_LINE` erases only one row.
    const { width } = new Terminal(process.stderr);
    process.stderr.write(ERASE_LINE + text.replace(/[\s\p{Cc}]+/gu, ' ').slice(0, width - 1));
  }

  erase(): void {
    if (this.shownSeconds > 0) process.stderr.write(ERASE_LINE);
  }
}
