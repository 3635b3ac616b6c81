/** Matches `req.is(`, `req.headers['content-type']` and `req.get('content-type')`. */
const READS_CONTENT_TYPE =
  /(?<!Object)\.is\(|(?:headers\[|\.(?:get|header)\()['"`]content-type['"`][\])]/i;
/** Matches `'json'`, `application/json` and a constant such as `JSON_TYPE`, but not `res.json()`. */
const NAMES_JSON_TYPE = /['"`]json['"`]|application\\?\/json|JSON_|_JSON/;

/**
 * Guesses from its source text whether a middleware, guard or interceptor checks the body only for
 * `application/json`, as in `if (req.is('json')) check(req.body)`. A client could avoid that check
 * by sending the same JSON as `text/json`.
 */
export function checksOnlyJsonBodies(source: string): boolean {
  return READS_CONTENT_TYPE.test(source) && NAMES_JSON_TYPE.test(source) && /\bbody\b/.test(source);
}
