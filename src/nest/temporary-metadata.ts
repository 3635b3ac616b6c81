import { deleteKeepingShape } from './patches.js';

const APPLIED = Symbol.for('nestjs-request-mapping.temporary-metadata');

/** Makes changes to classes and functions, each of which can be undone. */
export interface Changes {
  setMetadata(target: object, key: string, value: unknown): void;
  setProperty(target: object, key: string, descriptor: PropertyDescriptor): void;
}

/** Shared by all copies of this package, as the controller classes are. */
const applied = ((globalThis as { [APPLIED]?: TemporaryMetadata[] })[APPLIED] ??= []);

/**
 * What one app tells Nest and Swagger about its controllers, for as long as they are reading.
 * Classes belong to the process, so only one app's is on at a time, and none while a handler runs.
 */
export class TemporaryMetadata {
  private undos: (() => void)[] = [];

  /** @param base What this one adds to. */
  constructor(
    private readonly write: (changes: Changes) => void,
    private readonly base?: TemporaryMetadata,
  ) {}

  /** Leaves the classes as their decorators made them. */
  static removeAll(): void {
    if (applied.length > 0) applied[0]!.remove();
  }

  get isApplied(): boolean {
    return applied.includes(this);
  }

  /** Puts it on, in place of any other app's. That costs nothing when it is on already. */
  apply(): void {
    if (this.isApplied) return;
    this.base?.apply();
    applied[this.base ? applied.indexOf(this.base) + 1 : 0]?.remove();
    applied.push(this);
    this.write({
      setMetadata: (target, key, value) => {
        const earlier: unknown = Reflect.getOwnMetadata(key, target);
        Reflect.defineMetadata(key, value, target);
        this.undos.push(() => {
          if (earlier === undefined) Reflect.deleteMetadata(key, target);
          else Reflect.defineMetadata(key, earlier, target);
        });
      },
      setProperty: (target, key, descriptor) => {
        const earlier = Object.getOwnPropertyDescriptor(target, key);
        if (!Reflect.defineProperty(target, key, { ...descriptor, configurable: true })) return;
        this.undos.push(() => {
          if (earlier) Object.defineProperty(target, key, earlier);
          else deleteKeepingShape(target, key);
        });
      },
    });
  }

  /** Puts it on for the synchronous code that is running. */
  applyBriefly(): void {
    if (this.isApplied) return;
    this.apply();
    queueMicrotask(() => this.remove());
  }

  /** Takes it off, with what adds to it. */
  remove(): void {
    const at = applied.indexOf(this);
    if (at < 0) return;
    applied[at + 1]?.remove();
    for (const undo of this.undos.splice(0).reverse()) undo();
    applied.pop();
  }
}
