import http from 'node:http';

export interface Request {
  method?: string;
  url: string;
  headers?: Record<string, any>;
  body?: string | Buffer;
}

export interface TestResponse {
  status: number;
  headers: http.IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
  json: any;
}

/** Sends one request to a port on loopback. */
export function exchange(
  port: number,
  agent: http.Agent,
  { method = 'GET', url, headers, body }: Request,
) {
  const isChunked = body === undefined || headers?.['transfer-encoding'];
  const length = isChunked ? {} : { 'content-length': Buffer.byteLength(body) };
  const options = {
    host: '127.0.0.1',
    port,
    agent,
    method,
    path: url,
    headers: { ...headers, ...length },
  };
  return new Promise<TestResponse>((resolve, reject) => {
    const request = http.request(options, (response) => {
      response.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks);
        const text = bytes.toString();
        const isJson = text !== '' && /json(;|$)/.test(response.headers['content-type'] ?? '');
        resolve({
          status: response.statusCode!,
          headers: response.headers,
          bytes,
          text,
          json: isJson ? tryJson(text) : undefined,
        });
      }, reject);
    });
    request.setTimeout(10_000, () => request.destroy(new Error(`No response to ${method} ${url}`)));
    request
      .on('error', (cause) => reject(new Error(`${method} ${url} failed`, { cause })))
      .end(body);
  });
}

function tryJson(text: string) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
