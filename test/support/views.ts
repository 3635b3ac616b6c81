import { fileURLToPath } from 'node:url';
import ejs from 'ejs';

export const fixture = (name: string) =>
  fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

export function useViews(adapter: string, app) {
  if (adapter === 'express') app.setBaseViewsDir(fixture('views')).setViewEngine('ejs');
  else app.setViewEngine({ engine: { ejs }, templates: fixture('views') });
}
