import { createRequire } from 'node:module';
import type { INestApplication } from '@nestjs/common';
import type * as Swagger from '@nestjs/swagger';
import { unique } from '../../common/collections.js';
import { patch } from '../../nest/apply-patch.js';
import type * as SwaggerEntry from '../../swagger/index.js';
import { CliError, type JsonObject, type Task } from '../protocol.js';
import { isSameApp, requestMappingModuleOf } from './app-modules.js';
import { resolveFrom } from './app-packages.js';
import { describeError } from './cli-channel.js';

const NO_SETUP_MESSAGE =
  'The app does not call SwaggerModule.setup() before listen() or init(), or its bundle has its own copy of @nestjs/swagger';

/** The arguments of one call of `SwaggerModule.setup()`. */
interface SetupCall {
  /** The path of Swagger UI, without leading and trailing slashes: `api/docs`. */
  readonly mount: string;
  readonly app: object;
  /** A document, or a function that creates it. */
  readonly document: unknown;
}

/** Records the documents that the app gives to `SwaggerModule.setup()`. */
export class SwaggerDocuments {
  private readonly calls: SetupCall[] = [];

  private constructor(private readonly swagger: typeof Swagger) {
    patch('swagger.setup', swagger.SwaggerModule, (setup) => (...args: unknown[]): unknown => {
      const [path, app, document] = args;
      this.calls.push({ mount: mountName(String(path)), app: app as object, document });
      return setup(...args);
    });
  }

  static async record(entry: string): Promise<SwaggerDocuments> {
    if (!resolveFrom(entry, '@nestjs/swagger'))
      throw new CliError('openapi needs @nestjs/swagger. Install it in the app.');
    return new SwaggerDocuments(await import('@nestjs/swagger'));
  }

  isSetUpOn(app: object): boolean {
    return this.calls.some((call) => isSameApp(call.app, app));
  }

  /**
   * Returns the document that `--mount` selects. If the app has set up no document, this method
   * generates a default document, for the version in `--api-version`.
   */
  async select(
    app: INestApplication,
    task: Task,
  ): Promise<{ document: JsonObject; note: string | undefined }> {
    const calls = this.calls.filter((call) => !task.appNumber || isSameApp(call.app, app));
    const isDefault = calls.length === 0;
    const source = isDefault
      ? await this.defaultDocumentFactory(app, task)
      : this.mountedDocument(calls, task);
    try {
      const document: unknown = typeof source === 'function' ? await source() : source;
      return {
        // Convert the document now, so that a value such as a BigInt gives the error message below.
        document: JSON.parse(JSON.stringify(document)) as JsonObject,
        note: isDefault
          ? `${NO_SETUP_MESSAGE}, so the CLI has generated a default document.`
          : undefined,
      };
    } catch (error) {
      throw new CliError(`The document cannot be created: ${describeError(error)}`);
    }
  }

  private mountedDocument(calls: readonly SetupCall[], { mount, apiVersion }: Task): unknown {
    const mounts = unique(calls.map((call) => call.mount));
    const choices = mounts.map((name) => `\n  --mount ${name}`).join('');
    if (apiVersion !== undefined) {
      throw new CliError(
        `--api-version ${apiVersion} cannot be used, because the app builds its own OpenAPI documents and passes them to SwaggerModule.setup(). Remove --api-version, and choose one of those documents:${choices}`,
      );
    }
    if (mount === undefined && mounts.length > 1)
      throw new CliError(`The app has ${mounts.length} documents. Choose one:${choices}`);
    const name = mount === undefined ? mounts[0]! : mountName(mount);
    const chosen = calls.find((call) => call.mount === name);
    if (!chosen) throw new CliError(`The app has no document at "${mount}". Choose one:${choices}`);
    return chosen.document;
  }

  private async defaultDocumentFactory(app: INestApplication, task: Task): Promise<() => object> {
    const { mount, apiVersion, entry } = task;
    const { DocumentBuilder, SwaggerModule } = this.swagger;
    if (mount !== undefined)
      throw new CliError(
        `${NO_SETUP_MESSAGE}, so --mount has nothing to choose. Remove --mount, and the CLI generates a document.`,
      );
    const config = new DocumentBuilder()
      .setTitle('API')
      .setVersion(apiVersion ?? '1.0.0')
      .build();
    if (requestMappingModuleOf(app)) {
      const { createOpenApiDocument } = await importSwaggerEntry(entry);
      return () => createOpenApiDocument(app, config, { apiVersion });
    }
    if (apiVersion === undefined) return () => SwaggerModule.createDocument(app, config);
    throw new CliError(
      '--api-version needs RequestMappingModule. Add RequestMappingModule.forRoot() to the imports of the root module.',
    );
  }
}

/** Removes the outer slashes, so that "docs", "/docs" and "/docs/" give the same name. */
function mountName(path: string): string {
  return path.replace(/^\/+|\/+$/g, '') || '/';
}

/**
 * Imports `nestjs-request-mapping/swagger` from the build that the app has loaded: CommonJS, or
 * else ESM.
 */
async function importSwaggerEntry(entry: string): Promise<typeof SwaggerEntry> {
  const require = createRequire(entry);
  const commonJsIndex = resolveFrom(entry, 'nestjs-request-mapping');
  if (commonJsIndex && require.cache[commonJsIndex])
    return require('nestjs-request-mapping/swagger') as typeof SwaggerEntry;
  return import('../../swagger/index.js');
}
