import { basename } from 'node:path';
import type { Task } from '../protocol.js';
import { isSameApp, rootModuleNameOf } from './app-modules.js';
import { FastifyRoutes } from './fastify-routes.js';
import type { SwaggerDocuments } from './swagger-documents.js';

/** What the CLI has recorded about one call of `NestFactory.create()`. */
export class HttpApp {
  /** Absent until Nest has created the providers. */
  instance: object | undefined;
  /** True if the app itself imports RequestMappingModule. */
  importsModule = false;
  isModuleAdded = false;
  /** What the result may lack because of preview mode. */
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
 * The code after `listen()` may have side effects, such as seeding a database. So the entry file
 * continues after an app only if a better app is known: `--app` names it, or it is already created.
 */
export class HttpApps {
  private readonly all: HttpApp[] = [];

  constructor(
    private readonly task: Task,
    private readonly documents: SwaggerDocuments | undefined,
  ) {}

  add(canListen: boolean): HttpApp {
    const app = new HttpApp(this.all.length + 1, canListen);
    this.all.push(app);
    return app;
  }

  /** An app that `NestFactory.create()` has not created, such as a testing module's, is added here. */
  recordOf(instance: object): HttpApp {
    const known = this.all.find((app) => app.instance && isSameApp(app.instance, instance));
    return known ?? Object.assign(this.add(true), { instance });
  }

  /** False if `--app` names another app. */
  mayInspect({ number }: HttpApp): boolean {
    return (this.task.appNumber ?? number) === number;
  }

  /** The number of the app to inspect, given that `ready` has just registered its routes. */
  numberToInspect(ready: HttpApp): number {
    const candidates = [ready, ...this.all.filter(({ canListen }) => canListen)];
    const best =
      candidates.find(({ instance }) => instance && this.documents?.isSetUpOn(instance)) ??
      candidates.find(({ importsModule }) => importsModule) ??
      ready;
    return this.task.appNumber ?? best.number;
  }

  /** True if the user must always be told which app was inspected. */
  get hasSeveral(): boolean {
    return this.all.length > 1;
  }

  /** Says which app was inspected, and how to choose another. */
  describeChoice({ number, instance }: HttpApp): string {
    const [file, root] = [basename(this.task.entry), rootModuleNameOf(instance!)];
    return this.hasSeveral
      ? `HTTP app ${number} (${root}) was inspected, of the ${this.all.length} that ${file} had created by then. --app <number> chooses another.`
      : `The first HTTP app (${root}) was inspected. If ${file} starts a second app, --app 2 chooses it.`;
  }
}
