import type { Findings } from '../protocol.js';
import type { Style, Terminal } from '../terminal.js';

/** The responses that change in any app when it imports RequestMappingModule. */
const GENERAL_CHANGES = [
  'A known path with another method gets 405 and an Allow header, not 404.',
  'OPTIONS on a known path gets 200 and an Allow header, unless CORS or a handler responds first.',
];

/** The start-up errors and warnings, and how the app responds differently because of the module. */
export function checkReport(findings: Findings, terminal: Terminal): string[] {
  const { errors, warnings, changedWinners, pastSunsets = [], isModuleAdded } = findings;
  const bullets = (items: readonly string[]): string[] =>
    items.flatMap((item) => terminal.wrap(item, '  - '));
  const countedSection = (items: readonly string[], noun: string, style: Style): string[] => {
    const title = `${items.length} ${noun}${items.length > 1 ? 's' : ''}:`;
    return items.length > 0 ? [terminal.paint(style, title), ...bullets(items)] : [];
  };
  const section = (title: string, items: readonly string[]): string[] =>
    items.length > 0 ? ['', ...terminal.wrap(title), ...bullets(items)] : [];

  const lines = [
    ...countedSection(errors, 'start-up error', 'red'),
    ...countedSection(warnings, 'warning', 'yellow'),
  ];
  if (lines.length === 0) lines.push(terminal.paint('green', 'No start-up errors or warnings.'));
  lines.push(...section('Past their sunset:', pastSunsets));
  if (!changedWinners) return lines;

  const changes = changedWinners.map(
    ({ request, before, after }) => `${request} goes to ${after}, not ${before}`,
  );
  if (!isModuleAdded)
    return [
      ...lines,
      ...section('Requests that reach another handler than with Nest alone:', changes),
    ];
  if (changes.length === 0) changes.push('No request was found that goes to another handler.');
  return [
    ...lines,
    ...section('If the app imports RequestMappingModule:', [...changes, ...GENERAL_CHANGES]),
  ];
}
