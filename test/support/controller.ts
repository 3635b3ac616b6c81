import { Controller } from '@nestjs/common';

interface Handler {
  decorators: any[];
  parameters?: ParameterDecorator[];
  run?: (...args: any[]) => unknown;
}

/**
 * Builds a controller class as decorator syntax would. By default, a handler responds with its own
 * name.
 */
export function controller(
  name: string,
  handlers: Record<string, Handler | any[] | MethodDecorator>,
  decorators: any[] = [Controller()],
): any {
  const type = { [name]: class {} }[name];
  for (const [key, given] of Object.entries(handlers)) {
    const handler: Handler = 'decorators' in given ? given : { decorators: [given].flat() };
    const { run = () => key, parameters = [] } = handler;
    const value = { [key]: (...args) => run(...args) }[key];
    parameters.forEach((decorate, index) => decorate(type.prototype, key, index));
    const descriptor = { value, writable: true, configurable: true };
    Object.defineProperty(type.prototype, key, descriptor);
    Reflect.decorate(handler.decorators, type.prototype, key, descriptor);
  }
  return Reflect.decorate(decorators, type);
}
