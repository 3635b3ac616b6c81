import type { AbstractHttpAdapter } from '@nestjs/core';
import type { DirectSend } from '../../http/response-writer.js';
import type { Reply } from './types.js';

const NO_CONTENT = 204;

/**
 * Nest's `reply` looks for empty statuses, files and error bodies, and then calls Fastify's `send`.
 * Looking is slow once a Content-Type is set, so a result that is plainly none of these goes straight on.
 */
const directSend: DirectSend = {
  takes: ({ statusCode }, body) =>
    statusCode < NO_CONTENT &&
    (typeof body !== 'object' || body === null || !('getStream' in body || 'statusCode' in body)),
  send: (reply: Reply, body) => reply.send(body),
};

/** None if the app has a `reply` of its own, which must see every result. */
export function directSendFor(adapter: AbstractHttpAdapter): DirectSend | undefined {
  return hasNestsOwnReply(adapter) ? directSend : undefined;
}

function hasNestsOwnReply(adapter: AbstractHttpAdapter): boolean {
  const owners: object[] = [];
  for (let link: object | null = adapter; link; link = Reflect.getPrototypeOf(link)) {
    if (Object.hasOwn(link, 'reply')) owners.push(link);
  }
  if (owners.length !== 1 || owners[0]!.constructor.name !== 'FastifyAdapter') return false;
  // What has been patched onto Nest's class does not read as its method.
  return String(Reflect.get(adapter, 'reply')).startsWith('reply(response, body, statusCode)');
}
