// Generates random apps, and checks with real requests that their OpenAPI documents agree with
// their routing.
import { expect, test } from '@jest/globals';
import { DocumentBuilder } from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import fc from 'fast-check';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { ADAPTERS, type Request, start } from '../support/app.js';
import {
  apps,
  BODIES,
  normalize,
  type RandomApp,
  SCHEMES,
  setupOf,
  usedVersionFor,
  VALUES,
} from '../support/openapi-apps.js';
import { isValid, operationsFor, requestsFor } from '../support/openapi-requests.js';
import { seeded } from '../support/property-runs.js';

const CANDIDATES = {
  texts: ['1', '333', 'zz'],
  pathTexts: ['7', 'v9'],
  bodies: [{}, ...Object.values(BODIES).map(({ body }) => body)],
};
/** If an operation allows more requests than this, the test sends only a sample. */
const MAX_REQUESTS = 150;
const config = new DocumentBuilder().build();
const validator = new Validator();

interface Outcome {
  request: Request & { isMinimal?: boolean };
  status: number;
  /** The name of the handler that ran, if the response was successful. */
  handler: string | undefined;
  usedVersion: string | undefined;
  isDeprecated: boolean;
  /** Whether the request matched a handler outside the document, and got a 400 for its version. */
  isBlocked: boolean;
}

/** One operation of one document of a running app. */
interface Subject {
  app: RandomApp;
  send(request: Request): Promise<Outcome>;
  version: string | undefined;
  document: any;
  template: string;
  method: string;
  operation: any;
}

const namesIn = ({ summary }): string[] => summary.split(' / ');
const handlerNamed = (app: RandomApp, name: string) => app.handlers[Number(name.slice(1))];

function check(subject: Subject, isTrue: unknown, claim: string, evidence?: unknown) {
  if (isTrue) return;
  const { version, template, method, operation } = subject;
  const details = [{ version, template, method, operation }, evidence];
  throw new Error(
    [`Not true: ${claim}`, ...details.map((detail) => JSON.stringify(detail))].join('\n'),
  );
}

/**
 * Whether a handler with another path may match the operation's URLs, as `/api/{version}/a` matches
 * `/api/v2/a`. OpenAPI cannot say which handler gets such a request. The document for one version
 * merges both handlers, unless their URLs differ, as `/api/2/a` and `/api/v2/a` do.
 */
function mayOverlap({ app, version, operation }: Subject): boolean {
  const own = handlerNamed(app, namesIn(operation)[0]);
  const sharePath = app.handlers.filter(({ path, prefix }) => prefix && path[1] === own.path[1]);
  const prefixes = new Set(sharePath.map(({ prefix }) => prefix));
  const hasOwnForm =
    prefixes.has('/{version:\\d}') || (prefixes.has('/v{version}') && app.scheme !== 'numbers');
  return prefixes.size > 1 && (version === undefined || hasOwnForm);
}

/**
 * Whether the app reads the version only from the path, and the operation's path has no supported
 * version.
 */
function isOutsidePrefix({ app, operation }: Subject): boolean {
  const { prefix } = handlerNamed(app, namesIn(operation)[0]);
  const literal = SCHEMES[app.scheme].versions[1];
  const hasNone = prefix === 'literal' ? usedVersionFor(app, literal) !== literal : prefix === '';
  return app.source === 'path' && hasNone;
}

/**
 * Whether no request can ask for the document's version, because the `apiVersion` option does not
 * support that version or the path has no place for it.
 */
function cannotNameVersion(subject: Subject): boolean {
  const { app, version } = subject;
  return version !== undefined && (isOutsidePrefix(subject) || !usedVersionFor(app, version));
}

/** Sends the requests that an operation allows. Returns how many of them have reached a handler. */
async function checkDocumentedRequests(subject: Subject): Promise<number> {
  const { app, version, template, method, operation } = subject;
  const described = namesIn(operation);
  const all = requestsFor(template, method, operation, CANDIDATES);
  check(subject, all.length > 0, 'the operation allows some request');
  const step = Math.ceil(all.length / MAX_REQUESTS);
  const outcomes: Outcome[] = [];
  for (const request of all.filter(({ isMinimal }, at) => isMinimal || at % step === 0))
    outcomes.push(await subject.send(request));
  // Ambiguous mappings give a 500, whatever the document says.
  if (outcomes.some(({ status }) => status === 500)) return 0;

  const hasOverlap = mayOverlap(subject);
  for (const outcome of outcomes) {
    const { handler, usedVersion } = outcome;
    if (handler === undefined) {
      // Allow a rejected request if the operation merges several handlers. OpenAPI cannot say which
      // inputs belong together, so such an operation allows more requests than the handlers accept.
      const lacksVersion =
        app.handlers.length > 1 && outcome.status === 400 && cannotNameVersion(subject);
      const isExcused = described.length > 1 || outcome.isBlocked || lacksVersion;
      check(subject, isExcused, 'each request reaches the only handler', outcome);
      continue;
    }
    const isInVersion =
      version === undefined ||
      usedVersion === undefined ||
      usedVersion === usedVersionFor(app, version);
    check(subject, isInVersion || cannotNameVersion(subject), 'the version is right', outcome);
    if (described.includes(handler)) {
      const agrees = outcome.isDeprecated || !operation.deprecated;
      check(subject, agrees || hasOverlap, 'it is deprecated', outcome);
    } else {
      check(subject, hasOverlap || !isInVersion, 'the operation describes the handler', outcome);
    }
  }

  const reached = outcomes.filter(({ handler }) => described.includes(handler!));
  if (hasOverlap || outcomes.some(({ isBlocked }) => isBlocked)) return reached.length;
  const minimal = reached.filter(({ request }) => request.isMinimal);
  const hasRightId = minimal.some(({ handler }) => handler === operation.operationId);
  check(subject, hasRightId || minimal.length === 0, 'the id is that of the main handler', minimal);
  // Skip this check if requests cannot ask for the document's version. They then get the default
  // version, and may reach a handler that is not in this document.
  if (step === 1 && !cannotNameVersion(subject)) checkEachIsReached(subject, reached);
  return reached.length;
}

function checkEachIsReached(subject: Subject, reached: Outcome[]) {
  const { app, operation } = subject;
  const unreached = namesIn(operation).filter(
    (name) => !reached.some((outcome) => outcome.handler === name),
  );
  // Allow a handler without `consumes` or `produces` to stay unreached if another handler declares
  // JSON. The document lists JSON for both, and the JSON handler gets those requests.
  const getsOtherTypes = (name: string) =>
    ['consumes', 'produces'].some(
      (kind) =>
        !handlerNamed(app, name)[kind] &&
        app.handlers.some((other) => other[kind]?.includes('application/json')),
    );
  check(subject, unreached.every(getsOtherTypes), 'some request reaches each handler', unreached);
  const areAllDeprecated =
    unreached.length === 0 && reached.every((outcome) => outcome.isDeprecated);
  check(subject, operation.deprecated || !areAllDeprecated, 'it is not deprecated');
}

/**
 * Sends the parameters and body that each handler requires, and checks that the document allows
 * every request that succeeds.
 */
async function checkAcceptedRequests(subject: Subject) {
  const { app, document, template, method, operation } = subject;
  const { parameters = [], requestBody } = operation;
  const forVersion = parameters.filter(({ name }) => name !== 'q' && name !== 'X-H');
  const [base] = requestsFor(
    template,
    method,
    { parameters: forVersion, responses: {} },
    CANDIDATES,
  );
  for (const { param, header, body, consumes } of app.handlers) {
    const values = { q: param && VALUES[param].value, 'X-H': header && VALUES[header].value };
    const json = body ? BODIES[body].body : consumes === 'application/json' ? {} : undefined;
    if (json && method === 'get') continue;
    const request = {
      ...base,
      url: values.q ? `${base.url}${base.url.includes('?') ? '&' : '?'}q=${values.q}` : base.url,
      headers: {
        ...base.headers,
        ...(values['X-H'] && { 'x-h': values['X-H'] }),
        ...(json && { 'content-type': 'application/json' }),
      },
      body: json && JSON.stringify(json),
    };
    const outcome = await subject.send(request);
    if (outcome.handler === undefined) continue;
    if (!namesIn(operation).includes(outcome.handler)) {
      const isElsewhere = operationsFor(document, request)
        .flatMap(namesIn)
        .includes(outcome.handler);
      const isExcused = isElsewhere || mayOverlap(subject) || cannotNameVersion(subject);
      check(subject, isExcused, 'the document has the handler', outcome);
      continue;
    }
    const winner = handlerNamed(app, outcome.handler);
    for (const { name, required, schema } of parameters.filter(
      (parameter) => parameter.name in values,
    )) {
      // Accept any value if the handler declares a media type and has no condition on this
      // parameter. The document then lists only the values of the handlers for other media types.
      const mayIgnore =
        (winner.produces ?? winner.consumes) && !winner[name === 'q' ? 'param' : 'header'];
      const value = values[name];
      const isAllowed = value === undefined ? !required : mayIgnore || isValid(schema, value);
      check(subject, isAllowed, `the document allows this ${name}`, outcome);
    }
    const jsonTypes = Object.keys(requestBody?.content ?? {}).filter((mediaType) =>
      mediaType.includes('json'),
    );
    const fits = (type: string) => isValid(requestBody.content[type].schema, json);
    const isAllowed = json
      ? jsonTypes.length === 0 || jsonTypes.some(fits)
      : !requestBody?.required;
    check(subject, isAllowed, 'the document allows this body', outcome);
  }
}

/** Whether a 400 comes from a handler that wins the request, but cannot serve its version. */
function isBlockedByOtherHandler(app: RandomApp, message: string): boolean {
  if (app.handlers.length === 1) return false;
  return (
    message.includes('does not exist in that API version') ||
    (app.source === 'path' && message.includes('version is required')) ||
    (app.nest !== undefined && message.includes('version is not supported'))
  );
}

/** Checks every document of an app. Returns how many documented requests have reached a handler. */
async function checkApp(adapter: string, app: RandomApp): Promise<number> {
  const started = await start(adapter, setupOf(app)).catch((error) => {
    // Random mappings may be duplicates of each other.
    if (!/Request mapping found|already declared/.test(error.message)) throw error;
  });
  if (!started) return 0;
  const send = async (request: Request): Promise<Outcome> => {
    const { status, headers, text } = await started.send(request);
    return {
      request,
      status,
      handler: status < 300 ? (headers['x-handler'] as string) : undefined,
      usedVersion: headers['x-used'] as string | undefined,
      isDeprecated: 'deprecation' in headers,
      isBlocked: isBlockedByOtherHandler(app, text),
    };
  };
  const { versions, unlisted = versions[0] } = SCHEMES[app.scheme];
  let reached = 0;
  try {
    for (const version of new Set([undefined, ...versions, unlisted])) {
      let document;
      try {
        document = createOpenApiDocument(started.app, config, { apiVersion: version });
      } catch (error: any) {
        const isUnknown = version !== undefined && usedVersionFor(app, version) === undefined;
        if (isUnknown && error.message.includes('has no API version')) continue;
        throw error;
      }
      const asJson = JSON.parse(JSON.stringify(document));
      expect(await validator.validate(asJson)).toEqual({ valid: true });
      for (const [template, item] of Object.entries<object>(document.paths)) {
        for (const [method, operation] of Object.entries(item)) {
          const subject = { app, send, version, document, template, method, operation };
          reached += await checkDocumentedRequests(subject);
          await checkAcceptedRequests(subject);
        }
      }
    }
  } finally {
    await started.close();
  }
  return reached;
}

test.each(ADAPTERS)(
  'the documents of random apps agree with their routing on %s',
  async (adapter) => {
    let reached = 0;
    const parameters = seeded(2600 + 1000 * ADAPTERS.indexOf(adapter), 30);
    await fc.assert(
      fc.asyncProperty(apps.map(normalize), async (app) => {
        reached += await checkApp(adapter, app);
      }),
      parameters,
    );
    expect(reached).toBeGreaterThan(parameters.numRuns);
  },
);
