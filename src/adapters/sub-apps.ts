/** What we use of an Express app. */
interface ExpressApp {
  readonly stack?: unknown;
  readonly router?: { stack?: unknown };
}

const appsByFunction = new WeakMap<Function, ExpressApp | undefined>();

/** Express hides an app that is mounted with `use()` in a function of this name. */
export function isSubApp({ name }: Function): boolean {
  return name === 'mounted_app';
}

/**
 * Finds the app in such a function, without running any of its middleware. The app first gives a
 * request its own prototype, which leads back to the app, and then its router reads the URL.
 * So we call it with a request whose URL throws.
 */
export function subAppIn(mounted: Function): ExpressApp | undefined {
  if (appsByFunction.has(mounted)) return appsByFunction.get(mounted);
  const request = {
    get url(): never {
      throw new Error('This request only asks for the app.');
    },
  };
  try {
    mounted(request, { setHeader: () => undefined }, () => undefined);
  } catch {
    // As intended.
  }
  const { app } = Object.getPrototypeOf(request) as { app?: ExpressApp };
  appsByFunction.set(mounted, app);
  return app;
}
