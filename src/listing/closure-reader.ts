import type { Runtime, Session } from 'node:inspector';
import { runInThisContext } from 'node:vm';

const GLOBAL_KEY = 'nestjs-request-mapping:inspected-class';
/** How V8 describes the scope of a named function: "Closure (createAuthGuard)". */
const FUNCTION_SCOPE = /^Closure \(([\w$]+)\)$/;

/** The call of a factory function that has declared a class, such as `AuthGuard('jwt')`. */
export interface FactoryCall {
  readonly functionName: string;
  /** The value of the requested variable in that call. */
  readonly value: unknown;
}

interface Properties {
  readonly result: Runtime.PropertyDescriptor[];
  readonly internalProperties?: Runtime.InternalPropertyDescriptor[];
}

/**
 * Finds the function call that has created a class, and reads one variable of that call. For the
 * class from `AuthGuard('jwt')`, it can read `'jwt'`. Only `node:inspector`, Node's debugger API,
 * can read a closure. The session opens no port and runs none of the app's code.
 *
 * @returns `undefined` if no named function has declared the class, or if Node has no inspector.
 */
export function findFactoryCall(type: Function, variable?: string): FactoryCall | undefined {
  // Pass the class to `node:inspector` through a global of Node's main context, where expressions
  // are evaluated. Under Jest, this file's `globalThis` is a different object.
  const mainGlobal = runInThisContext('globalThis') as Record<string, unknown>;
  let session: Session | undefined;
  try {
    // Load `node:inspector` only here, since the import throws in builds of Node that lack it.
    session = new (process.getBuiltinModule('node:inspector').Session)();
    session.connect();
    mainGlobal[GLOBAL_KEY] = type;
    return readFactoryScope(session, variable);
  } catch {
    // Ignore the error. The caller only loses a detail of a name, such as `('jwt')`.
    return undefined;
  } finally {
    delete mainGlobal[GLOBAL_KEY];
    session?.disconnect();
  }
}

function readFactoryScope(session: Session, variable?: string): FactoryCall | undefined {
  const propertiesOf = (object: Runtime.RemoteObject | undefined): Properties =>
    post(session, 'Runtime.getProperties', { objectId: object?.objectId, ownProperties: true });

  const { result: type } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', {
    expression: `globalThis['${GLOBAL_KEY}']`,
  });
  const scopes = propertiesOf(type).internalProperties?.find(({ name }) => name === '[[Scopes]]');
  const scope = propertiesOf(scopes?.value)
    .result.map(({ value }) => value)
    .find((each) => each?.description?.startsWith('Closure'));
  const functionName = FUNCTION_SCOPE.exec(scope?.description ?? '')?.[1];
  if (!functionName) return undefined;

  const found = propertiesOf(scope).result.find(({ name }) => name === variable)?.value;
  if (found?.subtype !== 'array') return { functionName, value: found?.value };
  const items = propertiesOf(found).result.filter(({ enumerable }) => enumerable);
  return { functionName, value: items.map(({ value }): unknown => value?.value) };
}

/**
 * Sends an inspector command and returns its result. On the same thread, the callback runs at once.
 */
function post<T>(session: Session, method: string, params: object): T {
  let response: object | undefined;
  let reason = 'it gave no result';
  session.post(method, params, (error, result) => {
    response = result;
    if (error) reason = error.message;
  });
  if (!response)
    throw new Error(
      `The node:inspector command ${method} failed (${reason}), so the factory of a class cannot be named.`,
    );
  return response as T;
}
