import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';

/** Serves Swagger UI at /docs. */
export function serveDocs(app: INestApplication): void {
  const config = new DocumentBuilder().setTitle('Sales reports').setVersion('1').build();
  SwaggerModule.setup('docs', app, createOpenApiDocument(app, config));
}
