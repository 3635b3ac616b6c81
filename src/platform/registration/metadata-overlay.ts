const APPLIED = Symbol.for('nestjs-request-mapping.applied-overlays');

type SetMetadata = (target: object, key: string, value: unknown) => void;

interface Entry {
  readonly target: object;
  readonly key: string;
  readonly value: unknown;
}

/** Shared by all copies of this package, as the controller classes are. */
const applied = ((globalThis as { [APPLIED]?: MetadataOverlay[] })[APPLIED] ??= []);

/**
 * Metadata that one app lays over the controller classes. Classes belong to the process, and apps
 * may give them different paths, so only one app's overlay is on at a time.
 */
export class MetadataOverlay {
  private replaced: Entry[] = [];

  /** @param base The overlay that this one adds to. */
  constructor(
    private readonly write: (set: SetMetadata) => void,
    private readonly base?: MetadataOverlay,
  ) {}

  /** Leaves the classes as their decorators made them. */
  static removeAll(): void {
    applied[0]?.remove();
  }

  /** Puts it on, in place of any other app's. That costs nothing when it is on already. */
  apply(): void {
    if (applied.includes(this)) return;
    this.base?.apply();
    applied[this.base ? applied.indexOf(this.base) + 1 : 0]?.remove();
    this.write((target, key, value) => {
      this.replaced.push({ target, key, value: Reflect.getOwnMetadata(key, target) });
      Reflect.defineMetadata(key, value, target);
    });
    applied.push(this);
  }

  /** Takes it off, with the overlays that add to it. */
  remove(): void {
    const at = applied.indexOf(this);
    if (at < 0) return;
    applied[at + 1]?.remove();
    for (const { target, key, value } of this.replaced.reverse()) {
      if (value === undefined) Reflect.deleteMetadata(key, target);
      else Reflect.defineMetadata(key, value, target);
    }
    this.replaced = [];
    applied.pop();
  }
}
