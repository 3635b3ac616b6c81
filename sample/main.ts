import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';
import { serveDocs } from './docs.js';

const app = await NestFactory.create(AppModule, { rawBody: true });
serveDocs(app);
await app.listen(process.env.PORT ?? 3000, process.env.HOST ?? '127.0.0.1');
