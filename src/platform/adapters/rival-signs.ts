import type { PathForm } from '../../path/path-form.js';
import { partsOf, type Segment } from '../../path/segment.js';

/** No escape, empty segment or matrix variable: every adapter reads such a path as we do. */
const HAS_USUAL_PATH = /^(?:\/[\w.~@:+,=-]+)+(?:\?|$)/;

/**
 * Texts in lower case, one of which is in every usual URL that another mapping could win from a route.
 * A route with no rivals has none.
 */
export type RivalSigns = readonly string[];

export const NO_RIVALS: RivalSigns = [];

/** Whether the request target is a usual one, and so surely that none of the route's rivals matches it. */
export function isClear(target: string, signs: RivalSigns): boolean {
  if (!HAS_USUAL_PATH.test(target)) return false;
  if (signs === NO_RIVALS) return true;
  const text = target.toLowerCase();
  return !signs.some((sign) => text.includes(sign));
}

/**
 * What `rival` asks for where `form` takes any segment. `/issues/{number}/labels` matches a URL of
 * `/issues/comments/{id}` only if it has `comments/labels` in it.
 */
export function signOf(form: PathForm, rival: PathForm): string | undefined {
  const own = form.pattern.segments;
  for (const [at, theirs] of rival.pattern.segments.entries()) {
    const ours = own[at];
    if (!ours || ours.kind === 'rest' || theirs.kind === 'rest') break;
    const sign = ours.kind === 'literal' ? '' : textAskedBy(theirs, own[at - 1]);
    if (sign) return sign.toLowerCase();
  }
  return undefined;
}

function textAskedBy(segment: Segment, previous: Segment | undefined): string {
  if (segment.kind === 'literal') {
    return `${previous?.kind === 'literal' ? previous.text : ''}/${segment.text}`;
  }
  // No literal has a slash, so one can stand for whatever varies.
  const texts = partsOf(segment)
    .map((part) => (part.kind === 'character' ? part.text : '/'))
    .join('')
    .split('/');
  return texts.reduce((longest, text) => (text.length > longest.length ? text : longest));
}
