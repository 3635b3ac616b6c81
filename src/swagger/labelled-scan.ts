import type { INestApplication } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { type OpenAPIObject, type SwaggerDocumentOptions, SwaggerModule } from '@nestjs/swagger';
import { getOrCreate, unique } from '../common/collections.js';
import { NEST_KEYS } from '../decorators/metadata.js';
import { functionOf, type HandlerPlan } from '../explorer/handler-plan.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { Integration } from '../platform/integration.js';
import { MetadataOverlay } from '../platform/registration/metadata-overlay.js';
import { nativePaths } from '../platform/registration/native-paths.js';
import { shadow } from '../platform/shadow.js';

export const LABEL = /\/__route(\d+)__/;

/** One path of one handler. */
export interface Subject {
  readonly plan: HandlerPlan;
  readonly info: RequestMappingInfo;
  /** Absent for a plain route, whose path Swagger can read. */
  readonly pattern: PathPattern | undefined;
  readonly nestPath: string;
}

export interface Scan {
  /** Each path holds a label, between Nest's prefixes and the handler's own path. */
  readonly document: OpenAPIObject;
  /** By the number in the label. */
  readonly subjects: readonly Subject[];
}

/**
 * Swagger keeps only the last handler on a path. This has it scan the app while every handler's
 * paths carry labels of their own, so that it reads each one's decorators as it always does.
 */
export function scanWithLabels(
  app: INestApplication,
  integration: Integration,
  config: Omit<OpenAPIObject, 'paths'>,
  options: SwaggerDocumentOptions | undefined,
): Scan {
  const subjects = integration.plans.flatMap((plan) => subjectsOf(plan, integration));
  const paths = new Map<HandlerReference, string[]>();
  subjects.forEach(({ plan, nestPath }, number) => {
    getOrCreate(paths, plan.handler, () => []).push(`/__route${number}__${nestPath}`);
  });
  const labels = new MetadataOverlay((set) => {
    for (const [handler, own] of paths) {
      set(handler.controller, NEST_KEYS.path, '/');
      set(functionOf(handler), NEST_KEYS.path, own);
    }
  }, integration.overlay);

  const restore = shadow(app.get(ApplicationConfig), 'getGlobalPrefixOptions', ignoringLabels);
  labels.apply();
  try {
    return { document: SwaggerModule.createDocument(app, config, options), subjects };
  } finally {
    labels.remove();
    restore();
  }
}

function subjectsOf(plan: HandlerPlan, { platform }: Integration): Subject[] {
  if (plan.kind !== 'mapped') {
    return plan.paths.map((nestPath) => ({
      plan,
      info: plan.infos[0]!,
      pattern: undefined,
      nestPath,
    }));
  }
  return plan.infos.flatMap((info) => {
    // A mapping with no path has "/a" and "/a/", and one of them says it all.
    const texts = unique(info.path.effective.map(({ text }) => text));
    return info.path.effective
      .filter(({ text }) => !text.endsWith('/') || !texts.includes(text.slice(0, -1)))
      .map((pattern) => ({
        plan,
        info,
        pattern,
        nestPath: nativePaths(pattern, platform.dialect)[0]!,
      }));
  });
}

interface PrefixOptions {
  exclude?: { pathRegex: Pick<RegExp, 'test'> }[];
}

/** Routes that are excluded from the global prefix must stay so with a label in their path. */
function ignoringLabels(getOptions: () => PrefixOptions): () => PrefixOptions {
  const options = getOptions();
  const exclude = options.exclude?.map((route) => ({
    ...route,
    pathRegex: { test: (path: string) => route.pathRegex.test(path.replace(LABEL, '') || '/') },
  }));
  return () => ({ ...options, exclude });
}
