import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { Task } from '../protocol.js';
import { isSameApp, rootModuleNameOf } from './app-modules.js';
import { FastifyRoutes } from './fastify-routes.js';
import type { SwaggerDocuments } from './swagger-documents.js';

/** What the CLI has recorded about one call of `NestFactory.create()`. */
export class HttpApp {
  /** The Nest application. It is `undefined` until Nest has created the providers. */
  instance: object | undefined;
  /** True if the app itself imports RequestMappingModule. */
  importsModule = false;
  /** True if the CLI has added RequestMappingModule to the app. */
  isModuleAdded = false;
  /** Notes for the user on what preview mode may have missed, such as a module's middleware. */
  previewNotes: readonly string[] = [];
  readonly fastifyRoutes = new FastifyRoutes();

  /**
   * @param number 1 for the app that is created first.
   * @param canListen False if the entry file itself has set `preview: true`.
   */
  constructor(
    readonly number: number,
    readonly canListen: boolean,
  ) {}
}

/**
 * Chooses which HTTP app to inspect, if the entry file creates several.
 *
 * By default the CLI stops at the first app that starts, because the code after `listen()` may have
 * side effects, such as seeding a database. `numberToInspect` describes the exceptions.
 */
export class HttpApps {
  private readonly apps: HttpApp[] = [];

  constructor(
    private readonly task: Task,
    private readonly documents: SwaggerDocuments | undefined,
  ) {}

  add(canListen: boolean): HttpApp {
    const app = new HttpApp(this.apps.length + 1, canListen);
    this.apps.push(app);
    return app;
  }

  /**
   * Finds the record of an app. Adds a record if the app did not come from `NestFactory.create()`,
   * as with a testing module.
   */
  recordOf(instance: object): HttpApp {
    const known = this.apps.find((app) => app.instance && isSameApp(app.instance, instance));
    return known ?? Object.assign(this.add(true), { instance });
  }

  /** False if `--app` names another app. */
  mayInspect({ number }: HttpApp): boolean {
    return (this.task.appNumber ?? number) === number;
  }

  /**
   * Returns the number of the app to inspect, when `startedApp` has just registered its routes.
   * `--app` decides if it is given. Otherwise, of the apps created so far, an app with a Swagger
   * document is preferred, then an app that imports RequestMappingModule, then `startedApp`.
   */
  numberToInspect(startedApp: HttpApp): number {
    const candidates = [startedApp, ...this.apps.filter(({ canListen }) => canListen)];
    const best =
      candidates.find(({ instance }) => instance && this.documents?.isSetUpOn(instance)) ??
      candidates.find(({ importsModule }) => importsModule) ??
      startedApp;
    return this.task.appNumber ?? best.number;
  }

  /** True if the entry file has created more than one HTTP app so far. */
  get hasSeveral(): boolean {
    return this.apps.length > 1;
  }

  /**
   * Says which app was inspected, and how to choose another. Returns `undefined` if there is no
   * sign of a second app.
   */
  describeChoice({ number, instance }: HttpApp): string | undefined {
    const [file, root] = [basename(this.task.entry), rootModuleNameOf(instance!)];
    if (this.hasSeveral)
      return `HTTP app ${number} (${root}) was inspected, of the ${this.apps.length} that ${file} had created by then. --app <number> chooses another.`;
    const createCalls = readFileSync(this.task.entry, 'utf8').match(/NestFactory\s*\.create\b/g);
    if (!createCalls || createCalls.length < 2) return undefined;
    return `The first HTTP app (${root}) was inspected. If ${file} starts a second app, --app 2 chooses it.`;
  }
}
