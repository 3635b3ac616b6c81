// Node runs this file in the app's process, before the app's entry file. Its static imports must
// not load Nest: `useAppPackages` first decides which copy of Nest is loaded.
import { useAppPackages } from './app-packages.js';
import { CliChannel } from './cli-channel.js';

const channel = new CliChannel(new URL(import.meta.url).searchParams.get('folder')!);
try {
  useAppPackages(channel.task.entry);
  const { interceptStartUp } = await import('./intercept-start-up.js');
  await interceptStartUp(channel);
} catch (error) {
  channel.fail(error);
}
