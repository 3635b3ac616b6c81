import { unique } from '../common/collections.js';
import { joinPath, splitPath } from '../path/path-encoding.js';

/**
 * Returns example URLs that match both a route and a path on which middleware is mounted.
 * Middleware may be mounted on one value of a variable: for the example `/users/0/posts` and the
 * mount path `/users/me`, the result includes `/users/me/posts`.
 *
 * @param example Any URL of the route. It is always part of the result.
 * @param mountedUrls An example URL for each mount path.
 * @param matchesRoute Whether a URL belongs to the route.
 */
export function examplesUnderMounts(
  example: string,
  mountedUrls: readonly string[],
  matchesRoute: (url: string) => boolean,
): string[] {
  const merged = mountedUrls.map((mounted) => {
    let segments = splitPath(example);
    for (const [at, text] of splitPath(mounted).entries()) {
      if (segments[at] === text) continue;
      const tried = segments.toSpliced(at, 1, text);
      if (matchesRoute(joinPath(tried))) segments = tried;
    }
    return joinPath(segments);
  });
  // For a route with a wildcard, such as /files/**/raw, also try each mounted URL followed by the
  // last segments of the example.
  const endings = splitPath(example).map((_, at, all) => joinPath(all.slice(at)));
  const extended = mountedUrls.flatMap((mounted) =>
    ['', ...endings].map((ending) => mounted + ending),
  );
  return unique([example, ...merged, ...extended.filter(matchesRoute)]);
}
