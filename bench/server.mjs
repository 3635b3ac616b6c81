// Runs one benchmark app in a child process. It sends its port, start-up time and heap size to the
// parent, and exits when the parent does.
import { createApp, importsModule, loadAdapter } from './app.mjs';
import { routesOf } from './routes.mjs';

const [adapterName, kind, count] = process.argv.slice(2);
const routes = routesOf(Number(count) || undefined);
const Adapter = await loadAdapter(adapterName);

const heapUsed = () => (globalThis.gc(), process.memoryUsage().heapUsed);
const heapBefore = heapUsed();
const started = performance.now();
const library = importsModule(kind) ? await import('nestjs-request-mapping') : undefined;
const app = await createApp(new Adapter(), kind, routes, library);
await app.listen(0, '127.0.0.1');
const listening = performance.now();
const heap = heapUsed();

process.on('disconnect', () => process.exit());
process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send((user + system) / 1e6);
});
process.send({
  port: app.getHttpServer().address().port,
  // `time` and `heap` cover the whole process. `appTime` and `appHeap` leave out the loading of
  // Nest.
  time: listening,
  appTime: listening - started,
  heap,
  appHeap: heap - heapBefore,
});
