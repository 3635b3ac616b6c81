// The routes and request headers of the benchmarks. The routes are those of GitHub's REST API.
import { readFileSync } from 'node:fs';

export const CHROME_ACCEPT =
  'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,image/apng,*/*;q=0.8,application/signed-exchange;v=b3;q=0.7';
export const VERSION_HEADER = 'x-api-version';
/** The request headers for a kind of app (see `createApp` in app.mjs). */
export const headersFor = (kind) => ({
  accept: CHROME_ACCEPT,
  ...(['versioned', 'version-headers', 'deprecated'].includes(kind) && { [VERSION_HEADER]: '2' }),
});
export const TYPES = ['application/json', 'text/csv', 'text/html'];

const GITHUB = readFileSync(new URL('github-routes.txt', import.meta.url), 'utf8')
  .split('\n')
  .filter((line) => line && !line.startsWith('#'))
  .map((line) =>
    line.replace(/\{[^}]+\}/g, (variable) => variable.replaceAll('-', '_')).split(' '),
  );

const VARIABLE = /\{(\w+)\}/g;

/**
 * Sorts literal segments before variables. Without the module, Express uses the first route that
 * matches, so it needs this order to choose the right handler.
 */
const sortKey = ({ pattern }) => pattern.replace(VARIABLE, '~').replaceAll('/', '!');

/**
 * Returns GitHub's routes. With `count`, returns that many routes, repeating GitHub's under the
 * prefixes `/t0`, `/t1` and so on.
 */
export function routesOf(count) {
  // The file is sorted by method, so a small app uses every nth route to get a mix of methods.
  const stride = Math.floor(GITHUB.length / count) || 1;
  const routes = Array.from({ length: count ?? GITHUB.length }, (_, at) => {
    const [method, path] = GITHUB[(at * stride) % GITHUB.length];
    const pattern = count ? `/t${Math.floor(at / GITHUB.length)}${path}`.replace(/\/$/, '') : path;
    const variables = [...pattern.matchAll(VARIABLE)].map(([, name], index) => [
      name,
      `v${index}-octocat`,
    ]);
    const values = Object.fromEntries(variables);
    return {
      id: `r${at}`,
      method,
      pattern,
      nestPath: pattern.replace(VARIABLE, ':$1'),
      url: pattern.replace(VARIABLE, (_match, name) => values[name]),
      variables: values,
    };
  });
  return routes.sort((a, b) => Number(sortKey(a) > sortKey(b)) - Number(sortKey(a) < sortKey(b)));
}

/**
 * False for the route with `{base}...{head}`. The route with `{basehead}` matches its URLs too, and
 * routers disagree on which route wins.
 */
export const isUnambiguous = ({ pattern }) => !pattern.includes('...');

export const onlyGetRoutes = (routes) => routes.filter(({ method }) => method === 'GET');
