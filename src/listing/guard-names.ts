import { declaredNameOf, stableNameOf } from '../common/class-names.js';
import { getOrCreate } from '../common/collections.js';
import { EnhancerFinder } from '../endpoints/guards-and-interceptors.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { HandlerReference } from '../mapping/mapping.js';
import { findFactoryCall } from './closure-reader.js';

/** The class that `AuthGuard()` of @nestjs/passport declares. A bundler may add to the name. */
const PASSPORT_GUARD = /^_?MixinAuthGuard\d*$/;
/** The parameter of `AuthGuard()` that has the names of the strategies. */
const PASSPORT_STRATEGIES_PARAMETER = 'type';

/** Gives guards names that are the same on every run, so that a route listing can be compared. */
export class GuardNames {
  /** The guards that run for every route, in their order. */
  readonly globalNames: readonly string[];
  private readonly enhancers: EnhancerFinder;
  private readonly namesByClass = new Map<Function, string>();

  constructor(app: Pick<AppContext, 'config' | 'modules'>) {
    this.enhancers = new EnhancerFinder(app);
    // In preview mode, an APP_GUARD with `useExisting` or `useFactory` has no instance. For
    // `useExisting`, get the class from the token that it refers to.
    const uncreatedGuardClasses = [...app.modules.values()]
      .flatMap(({ providers }) => [...providers.values()])
      .filter(({ subtype, instance }) => subtype === 'guard' && !instance)
      .map(({ isAlias, inject }) => (isAlias ? inject?.[0] : undefined));
    const classes = [
      ...app.config
        .getGlobalGuards()
        .map((guard) => guard?.constructor ?? uncreatedGuardClasses.shift()),
      ...app.config.getGlobalRequestGuards().map(({ instance }) => instance?.constructor),
    ];
    this.globalNames = classes.map((type) => this.nameOf(type) || 'a global guard');
  }

  /** The global guards, then the guards of the controller, then the guards of the method. */
  namesFor(handler: HandlerReference): string[] {
    const declared = this.enhancers.declaredGuardsOf(handler);
    return [
      ...this.globalNames,
      ...declared.map(({ constructor }) => this.nameOf(constructor) || 'a guard'),
    ];
  }

  /**
   * The name of a guard's class. It is empty for an object literal, such as `{ canActivate() {} }`.
   */
  private nameOf(type: unknown): string {
    if (typeof type !== 'function' || type.name === 'Object') return '';
    return getOrCreate(this.namesByClass, type, () => guardClassName(type));
  }
}

/**
 * Names a guard class. An anonymous class gets the name of its factory function. Arguments are
 * shown only for Passport, as in `AuthGuard('jwt')`, because the arguments of another factory may
 * be secrets, such as an API key.
 */
function guardClassName(type: Function): string {
  const declared = declaredNameOf(type);
  if (!declared) return findFactoryCall(type)?.functionName ?? stableNameOf(type);
  if (!PASSPORT_GUARD.test(declared)) return declared;

  const call = findFactoryCall(type, PASSPORT_STRATEGIES_PARAMETER);
  if (!call) return 'AuthGuard';
  const strategies = [call.value].flat().filter((name) => typeof name === 'string');
  const list = strategies.map((name) => `'${name}'`).join(', ');
  return `AuthGuard(${Array.isArray(call.value) ? `[${list}]` : list})`;
}
