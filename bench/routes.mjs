import { readFileSync } from 'node:fs';

export const CHROME_ACCEPT =
  'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,image/apng,*/*;q=0.8,application/signed-exchange;v=b3;q=0.7';
export const VERSION_HEADER = 'x-api-version';
/** What the load sends to a kind of app. */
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

/** Literals before variables, so that plain Express, which goes by order, answers rightly too. */
const sortKey = ({ pattern }) => pattern.replace(VARIABLE, '~').replaceAll('/', '!');

/** GitHub's routes, or `count` routes made of copies of them under different first segments. */
export function routesOf(count) {
  // The file is sorted by method, so a small app takes its routes from all over it.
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
      plain: pattern.replace(VARIABLE, ':$1'),
      url: pattern.replace(VARIABLE, (_match, name) => values[name]),
      variables: values,
    };
  });
  return routes.sort((a, b) => Number(sortKey(a) > sortKey(b)) - Number(sortKey(a) < sortKey(b)));
}

/** `{base}...{head}` and `{basehead}` take the same URLs, and routers differ on which wins. */
export const hasOneAnswer = ({ pattern }) => !pattern.includes('...');

export const gets = (routes) => routes.filter(({ method }) => method === 'GET');
