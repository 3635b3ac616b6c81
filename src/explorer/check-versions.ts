import { NEST_KEYS, read } from '../nest/metadata.js';
import type { Faults } from '../common/faults.js';
import { functionOf, type HandlerMethod } from './handler-method.js';
import type { RequestMappingOptions } from './options.js';
import { labelOf } from '../mapping/mapping.js';

export function checkVersions(
  methods: readonly HandlerMethod[],
  { apiVersion }: RequestMappingOptions,
  faults: Faults,
): void {
  for (const { handler, infos } of methods) {
    const version = infos.find((info) => info.version.parsed)?.version.toString();
    if (version === undefined) continue;
    if (!apiVersion) {
      faults.add(
        labelOf(handler),
        `it has version "${version}", and nothing says where requests carry theirs. Set the apiVersion option, such as { header: 'API-Version' }.`,
      );
    }
    const nestVersion =
      read(NEST_KEYS.version, functionOf(handler)) ?? read(NEST_KEYS.version, handler.controller);
    if (nestVersion !== undefined) {
      faults.add(
        labelOf(handler),
        `it has both version "${version}" and Nest's @Version. Keep one of them.`,
      );
    }
  }
}
