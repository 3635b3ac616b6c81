import { fileURLToPath } from 'node:url';
import ejs from 'ejs';

export const fixture = (name: string) =>
  fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

export async function useViews(adapter: string, app) {
  if (adapter === 'express') return void app.setBaseViewsDir(fixture('views')).setViewEngine('ejs');
  // On Nest 12.0, this loads the plugin asynchronously, and `app.setViewEngine()` does not wait for it.
  await app.getHttpAdapter().setViewEngine({ engine: { ejs }, templates: fixture('views') });
}
