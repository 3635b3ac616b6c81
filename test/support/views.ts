import { fileURLToPath } from 'node:url';
import ejs from 'ejs';

export const fixture = (name: string) =>
  fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

export async function useViews(adapter: string, app) {
  if (adapter === 'express') return void app.setBaseViewsDir(fixture('views')).setViewEngine('ejs');
  // Call the adapter directly: on Nest 12.0, `app.setViewEngine()` does not wait for Fastify's view
  // plugin.
  await app.getHttpAdapter().setViewEngine({ engine: { ejs }, templates: fixture('views') });
}
