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
 * Reads the closure of a class through V8's inspector, since JavaScript has no other way to do that.
 * The session stays inside the process: it opens no port and runs none of the app's code.
 *
 * @returns `undefined` if no named function has declared the class, or if Node has no inspector.
 */
export function findFactoryCall(type: Function, variable?: string): FactoryCall | undefined {
  // The inspector evaluates in the main context. Under Jest, `globalThis` is another object.
  const mainGlobal = runInThisContext('globalThis') as Record<string, unknown>;
  let session: Session | undefined;
  try {
    // Not imported at the top, since that throws in builds of Node without an inspector.
    session = new (process.getBuiltinModule('node:inspector').Session)();
    session.connect();
    mainGlobal[GLOBAL_KEY] = type;
    return readFactoryScope(session, variable);
  } catch {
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

/** A session on the current thread responds synchronously. */
function post<T>(session: Session, method: string, params: object): T {
  let response: object | undefined;
  session.post(method, params, (_error, result) => (response = result));
  if (!response) throw new Error(`The inspector has rejected ${method}.`);
  return response as T;
}
