import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';

const VERSIONS = ['2', '1'];

/** Serves Swagger UI at /docs, with a document for each API version. */
export function serveDocs(app: INestApplication): void {
  const documents = VERSIONS.map((apiVersion) => {
    const config = new DocumentBuilder().setTitle('Sales reports').setVersion(apiVersion).build();
    const document = createOpenApiDocument(app, config, { apiVersion });
    SwaggerModule.setup(`docs-v${apiVersion}`, app, document, { ui: false });
    return document;
  });
  const urls = VERSIONS.map((version) => ({
    name: `Version ${version}`,
    url: `/docs-v${version}-json`,
  }));
  SwaggerModule.setup('docs', app, documents[0]!, { explorer: true, swaggerOptions: { urls } });
}
