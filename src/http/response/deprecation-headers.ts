import type { DeprecationNotice } from '../../versions/deprecations.js';
import { beforeHeaders, type NativeResponse, setHeader } from './response-headers.js';

const notices = new WeakMap<NativeResponse, DeprecationNotice | undefined>();

/** At the last moment, so that errors and redirects have them too, and the handler's links are there. */
export function announceDeprecation(response: NativeResponse, notice: DeprecationNotice): void {
  if (!notices.has(response)) beforeHeaders(response, (raw) => write(raw, notices.get(response)));
  notices.set(response, notice);
}

export function withdrawDeprecation(response: NativeResponse): void {
  notices.set(response, undefined);
}

function write(response: NativeResponse, notice: DeprecationNotice | undefined): void {
  if (!notice) return;
  const { deprecation, sunset, link } = notice;
  setHeader(response, 'Deprecation', deprecation);
  if (sunset) setHeader(response, 'Sunset', sunset);
  if (link) setHeader(response, 'Link', [response.getHeader('link') ?? [], link].flat().join(', '));
}
