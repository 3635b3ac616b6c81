/** The parts of an Express app that the module reads. */
interface ExpressApp {
  readonly stack?: unknown;
  readonly router?: { stack?: unknown };
}

const appsByFunction = new WeakMap<Function, ExpressApp | undefined>();

/** Whether a middleware is the wrapper that Express creates for a sub-app in `app.use(subApp)`. */
export function isSubApp({ name }: Function): boolean {
  return name === 'mounted_app';
}

/**
 * Finds the Express app inside the wrapper that `app.use(subApp)` has created, without running any
 * of the app's middleware.
 *
 * The wrapper is called with a dummy request whose `url` getter throws. Express sets the request's
 * prototype, which refers to the app, before it reads the URL.
 */
export function subAppIn(mounted: Function): ExpressApp | undefined {
  if (appsByFunction.has(mounted)) return appsByFunction.get(mounted);
  const request = {
    get url(): never {
      throw new Error('This dummy request has no URL.');
    },
  };
  try {
    mounted(request, { setHeader: () => undefined }, () => undefined);
  } catch {
    // The `url` getter has thrown, which stops the app before its first middleware.
  }
  const { app } = Object.getPrototypeOf(request) as { app?: ExpressApp };
  appsByFunction.set(mounted, app);
  return app;
}
