import { createRequire } from 'node:module';
import type { INestApplication } from '@nestjs/common';
import type * as Swagger from '@nestjs/swagger';
import { messageOf } from '../../common/text.js';
import { patch } from '../../nest/apply-patch.js';
import type * as SwaggerEntry from '../../swagger/index.js';
import { CliError, type JsonObject, type Task } from '../protocol.js';
import { requestMappingModuleOf } from './app-modules.js';
import { resolveFrom } from './app-packages.js';

const NO_SETUP = 'The app does not call SwaggerModule.setup() before listen() or init()';

/** Records the documents that the app gives to `SwaggerModule.setup()`. */
export class SwaggerDocuments {
  /** Each document or document factory, by its path without outer slashes. */
  private readonly byMount = new Map<string, unknown>();

  private constructor(private readonly swagger: typeof Swagger) {
    patch('swagger.setup', swagger.SwaggerModule, (setup) => (...args: unknown[]): unknown => {
      const [path, , document] = args;
      const mount = mountName(String(path));
      if (!this.byMount.has(mount)) this.byMount.set(mount, document);
      return setup(...args);
    });
  }

  static async record(entry: string): Promise<SwaggerDocuments> {
    if (!resolveFrom(entry, '@nestjs/swagger'))
      throw new CliError('openapi needs @nestjs/swagger. Install it in the app.');
    return new SwaggerDocuments(await import('@nestjs/swagger'));
  }

  /** The document that the task's `--mount` and `--api-version` select. */
  async select(
    app: INestApplication,
    task: Task,
  ): Promise<{ document: JsonObject; notes: string[] }> {
    const isDefault = this.byMount.size === 0;
    const source = isDefault ? await this.defaultFactory(app, task) : this.mounted(task);
    try {
      const document: unknown = typeof source === 'function' ? await source() : source;
      return {
        // This throws here, and not in the reply, if the document is not JSON.
        document: JSON.parse(JSON.stringify(document)) as JsonObject,
        notes: isDefault ? [`${NO_SETUP}, so this is a default document.`] : [],
      };
    } catch (error) {
      throw new CliError(`The document cannot be created: ${messageOf(error)}`);
    }
  }

  private mounted({ mount, apiVersion }: Task): unknown {
    const mounts = [...this.byMount.keys()];
    const choices = mounts.map((name) => `\n  --mount ${name}`).join('');
    if (apiVersion !== undefined) {
      throw new CliError(
        `--api-version applies only to the default document, and the app has its own. Choose one:${choices}`,
      );
    }
    if (mount === undefined && mounts.length > 1)
      throw new CliError(`The app has ${mounts.length} documents. Choose one:${choices}`);
    const name = mount === undefined ? mounts[0]! : mountName(mount);
    if (!this.byMount.has(name))
      throw new CliError(`The app has no document at "${mount}". Choose one:${choices}`);
    return this.byMount.get(name);
  }

  private async defaultFactory(app: INestApplication, task: Task): Promise<() => object> {
    const { mount, apiVersion, entry } = task;
    const { DocumentBuilder, SwaggerModule } = this.swagger;
    if (mount !== undefined) throw new CliError(`${NO_SETUP}, so --mount has nothing to choose.`);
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
      '--api-version needs the apiVersion option of RequestMappingModule, which the app does not import.',
    );
  }
}

/** "docs", "/docs" and "/docs/" are the same mount. */
function mountName(path: string): string {
  return path.replace(/^\/+|\/+$/g, '') || '/';
}

/** Imports `nestjs-request-mapping/swagger` from the CommonJS build, if the app has loaded that build. */
async function importSwaggerEntry(entry: string): Promise<typeof SwaggerEntry> {
  const require = createRequire(entry);
  const commonJsIndex = resolveFrom(entry, 'nestjs-request-mapping');
  if (commonJsIndex && require.cache[commonJsIndex])
    return require('nestjs-request-mapping/swagger') as typeof SwaggerEntry;
  return import('../../swagger/index.js');
}
