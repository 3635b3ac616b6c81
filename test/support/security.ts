/** A middleware that responds with 401 unless the request has an Authorization header. */
export function auth(request, response, next) {
  if (request.headers.authorization) return next();
  response.statusCode = 401;
  response.end();
}
/** The headers that get a request past `auth`. */
export const AUTHORIZED = { authorization: 'yes' };
/** A handler that responds with "secret", so that a test can tell whether it was reached. */
export const secret = (...decorators) => ({ decorators, run: () => 'secret' });
/** Options under which `/admin` also matches `/admin/`, `/admin.json` and `/admin;a=1`. */
export const LENIENT = {
  pathMatching: { rules: 'ant', suffixes: true, trailingSlash: true, matrixVariables: true },
};

const escape = (character) => `%${character.charCodeAt(0).toString(16)}`;

/** Other ways to write a path, such as `/%61dmin` or `//admin`, which might bypass middleware. */
export function urlVariantsOf(path: string): string[] {
  const segments = path.slice(1).split('/');
  const eachSegment = (change) =>
    segments.map(
      (_, at) =>
        `/${segments.map((text, index) => (index === at ? change(text) : text)).join('/')}`,
    );
  const changes = [
    (text) => text.replace(/^[^%]/, escape),
    (text) => text.replace(/[^\w%]/g, escape),
    (text) => text.replace(/^[^%]/, (character) => `%25${escape(character).slice(1)}`),
    (text) => text.toUpperCase(),
    (text) => text.toLowerCase(),
    (text) => `${text};m=1`,
    (text) => `${text};`,
    (text) => `${text}%3Bm=1`,
    (text) => `/${text}`,
    (text) => `./${text}`,
    (text) => `z/../${text}`,
    (text) => `%2e%2e/${text}`,
    (text) => `${text}.json`,
    (text) => `${text}.`,
    (text) => `${text}..`,
    (text) => `${text}.x.json`,
    (text) => `${text}%2Ejson`,
    (text) => `${text}%00`,
    (text) => `${text}%0A`,
    (text) => `${text}%20`,
    (text) => `${text}%2F`,
    (text) => `${text}#`,
    (text) => `${text}#/y`,
    (text) => `${text}\\`,
    (text) => `x#/${text}`,
    (text) => `x?/${text}`,
  ];
  const paths = [
    path,
    `${path}/`,
    `${path}//`,
    `${path}.json/`,
    path.replace(/(?<=.)\//g, '\\'),
    path.replace(/(?<=.)\//g, '%2F'),
    ...changes.flatMap(eachSegment),
  ];
  const absoluteForms = [
    `http://h${path}`,
    `HTTP://h${path}`,
    `http://h?q${path}`,
    `http://h${path}#`,
    `ftp://h${path}`,
    `http://h${path.replace(/(?<=.)\//g, '\\')}`,
    `*${path}`,
  ];
  return [...new Set([...paths, ...paths.map((variant) => `${variant}?x=1`), ...absoluteForms])];
}
