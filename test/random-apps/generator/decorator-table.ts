// Every decorator that the package exports, and each of its options, has an entry here, or
// `npm run typecheck` fails.
import { VERSION_NEUTRAL } from '@nestjs/common';
import * as Package from 'nestjs-request-mapping';
import type { Declared, DecoratorUse, Requirement } from '../app-spec.js';
import { REST } from '../path-templates.js';
import { FORM, MEDIA_TYPES } from '../shared-constants.js';
import type { SeededRandom, GeneratorTable } from './seeded-random.js';
import { DEPRECATION } from './option-table.js';

type Exports = typeof Package;
type AnyDecorator = ClassDecorator | MethodDecorator | ParameterDecorator | PropertyDecorator;
type DecoratorName = {
  [K in keyof Exports]: Exports[K] extends (...args: any[]) => AnyDecorator ? K : never;
}[keyof Exports];

/** The class or method that is being decorated. */
export interface Target {
  options: Package.RequestMappingOptions;
  declared: Declared;
  paths: string[];
  methods: string[];
  takesBody: boolean;
}

/**
 * Where a decorator is used. A mapped handler gets one `route` decorator: the first in `DECORATORS`
 * whose function returns arguments. A `condition` decorator can be on any class or method.
 */
export type Place = 'route' | 'condition' | 'parameter' | 'provider';

/** `Parameters` gives only the last overload, which for `MatchBody` has no options. */
type ArgumentsOf<K extends DecoratorName> = K extends 'MatchBody'
  ? [...Parameters<Exports[K]>, Package.MatchBodyOptions]
  : Parameters<Exports[K]>;

type Entry<K extends DecoratorName> = [
  place: Place,
  drawArguments: (random: SeededRandom, target: Target) => ArgumentsOf<K> | undefined,
];

const CONSUMED = [MEDIA_TYPES.json, MEDIA_TYPES.json, 'application/*+json', 'application/x+json'];
const ALSO_CONSUMED = ['text/json', 'text/csv', 'text/*', 'application/x-thing', FORM];
const VERSIONS = ['1', '1', '1.0', '1+', '2', '2', '2+', '1..2'];

/**
 * Decides whether to add a condition, such as a required header. Conditions can be more likely on
 * `/public`, because a request that fails them then reaches `/{id}`. They are rare in apps with the
 * topic `history` (see `TOPICS`), because they turn the route cache off.
 */
function addsCondition(random: SeededRandom, { paths }: Target): boolean {
  const probability = paths.some((path) => path.includes('public')) ? 0.25 : 0.04;
  return random.chance(0.06, { exclusion: probability, routeHooks: probability, history: 0.005 });
}

/** Records what a request needs to match a condition, and returns the condition's `value`. */
function withRequirement<T>({ declared }: Target, requirement: Requirement, value: T): T {
  declared.requirements.push(requirement);
  return value;
}

function consumes(random: SeededRandom, target: Target): string | undefined {
  if (!target.takesBody || target.declared.consumes || !random.chance(0.3)) return undefined;
  const type = (target.declared.consumes = random.pick([...CONSUMED, ...ALSO_CONSUMED]));
  const sent = type.replace('*+', 'x+').replace('*', 'plain');
  return withRequirement(target, { headers: { 'content-type': sent } }, type);
}

function produces(random: SeededRandom, target: Target): string[] | undefined {
  if (target.declared.produces || !random.chance(0.1, { cache: 0.35, history: 0.04 }))
    return undefined;
  const types = random.shuffle(Object.values(MEDIA_TYPES)).slice(0, random.integer(1, 2));
  target.declared.produces = types.join();
  return withRequirement(target, { headers: { accept: types[0]! } }, types);
}

function params(random: SeededRandom, target: Target): string | Package.NameValues | undefined {
  if (!addsCondition(random, target)) return undefined;
  return withRequirement(
    target,
    { query: 'q=1' },
    random.pick(['q', 'q=1', 'q!=2', { q: ['1', '3'] }]),
  );
}

function headers(random: SeededRandom, target: Target): string | Package.NameValues | undefined {
  if (!addsCondition(random, target)) return undefined;
  const expression = random.pick(['X-Signature', 'X-Signature=1', { 'X-Signature': /^\d$/ }]);
  return withRequirement(target, { headers: { 'x-signature': '1' } }, expression);
}

function version(random: SeededRandom, { options, declared, paths }: Target) {
  if (!options.apiVersion || !random.chance(0.6)) return undefined;
  declared.isVersionNeutral = random.chance(0.12, { history: 0.03 });
  if (declared.isVersionNeutral) return VERSION_NEUTRAL;
  // Give version 2 to a wildcard path and version 1 to the others. The handler with the most
  // specific path is then not the handler with the newest version.
  const opposite = paths[0]!.includes(REST) ? '2' : '1';
  declared.version = random.chance(0, { history: 0.8 }) ? opposite : random.pick(VERSIONS);
  return declared.version === '1..2' && random.chance(0.5) ? ['1', '2'] : declared.version;
}

function pathsWithPlaceholders({ paths, options }: Target): string[] {
  return options.placeholders ? paths.map((path) => path.replace('public', '${word}')) : paths;
}

const ATTRIBUTES = {
  name: (random) => random.maybe([`name${random.integer(0, 1e6)}`], 0.1),
  value: (random, target) => random.maybe([pathsWithPlaceholders(target)], 0.1),
  path: (_, target, { value }) => (value ? undefined : pathsWithPlaceholders(target)),
  method: (_, { methods }) => (methods.length > 0 ? methods : undefined),
  params,
  headers,
  consumes,
  produces,
  version,
  bodyRequired: (random, _, earlier) => (earlier.consumes ? random.maybe([false], 0.2) : undefined),
} satisfies GeneratorTable<Package.RequestMappingAttributes, Target>;

const BODY_TESTS: Parameters<Exports['MatchBody']>[0][] = [
  { kind: 'x' },
  { kind: Package.PRESENT },
  { '*': /^x$/ },
  (body) => body.kind === 'x',
];

const MATCH_BODY = {
  json: (random) => random.maybe([true], 0.25),
  jsonField: (random) => random.maybe(['payload'], 0.15),
} satisfies GeneratorTable<Package.MatchBodyOptions, unknown>;

const MATCH_WHEN = {
  vary: (random) => random.maybe(['X-Beta'], 0.5),
} satisfies GeneratorTable<Package.MatchWhenOptions, Target>;

const MATRIX_VARIABLE = {
  pathVariable: (random) => random.maybe(['name'], 0.4),
  required: (random) => random.maybe([true, false], 0.2),
} satisfies GeneratorTable<Package.MatrixVariableOptions, Target>;

const CONDITION_PROVIDER = {
  order: (random) => random.maybe([0, 2000], 0.5),
} satisfies GeneratorTable<Package.ConditionProviderOptions, Target>;

const attributes = (random: SeededRandom, target: Target) =>
  random.fill<Package.RequestMappingAttributes, Target>('attributes', ATTRIBUTES, target);

function methodMapping(method: string): Entry<'GetMapping'> {
  return [
    'route',
    (random, target) =>
      target.methods.join() === method && random.chance(0.8)
        ? [attributes(random, { ...target, methods: [] })]
        : undefined,
  ];
}

const listOf = <T>(value: T | undefined): [T] | undefined =>
  value === undefined ? undefined : [value];

const DECORATORS = {
  GetMapping: methodMapping('GET'),
  PostMapping: methodMapping('POST'),
  PutMapping: methodMapping('PUT'),
  PatchMapping: methodMapping('PATCH'),
  DeleteMapping: methodMapping('DELETE'),
  RequestMapping: ['route', (random, target) => [attributes(random, target)]],
  Consumes: ['condition', (random, target) => listOf(consumes(random, target))],
  Produces: ['condition', (random, target) => produces(random, target)],
  MatchParams: ['condition', (random, target) => listOf(params(random, target))],
  MatchHeaders: ['condition', (random, target) => listOf(headers(random, target))],
  MatchLanguage: [
    'condition',
    (random, target) =>
      random.chance(0.04, { cache: 0.15, history: 0.01 })
        ? withRequirement(target, { headers: { 'accept-language': 'de' } }, ['de', 'fr'])
        : undefined,
  ],
  MatchBody: [
    'condition',
    (random, { takesBody }) =>
      takesBody && random.chance(0.15)
        ? [
            random.pick(BODY_TESTS),
            random.fill<Package.MatchBodyOptions, unknown>('MatchBody', MATCH_BODY, {}),
          ]
        : undefined,
  ],
  MatchWhen: [
    'condition',
    (random, target) =>
      addsCondition(random, target) || random.chance(0, { routeHooks: 0.3, params: 0.1 })
        ? withRequirement(target, { headers: { 'x-beta': 'on' } }, [
            (request) => request.header('x-beta') === 'on',
            random.fill<Package.MatchWhenOptions, Target>('MatchWhen', MATCH_WHEN, target),
          ])
        : undefined,
  ],
  Deprecated: [
    'condition',
    (random) =>
      random.chance(0.06)
        ? [
            random.fill<Package.DeprecatedOptions, unknown>(
              'Deprecated',
              DEPRECATION satisfies GeneratorTable<Package.DeprecatedOptions, unknown>,
              {},
            ),
          ]
        : undefined,
  ],
  MatchedMapping: ['parameter', (random) => (random.chance(0.7) ? [] : undefined)],
  MatrixVariable: [
    'parameter',
    (random, target) =>
      target.options.pathMatching?.matrixVariables && random.chance(0.4)
        ? [
            'm',
            random.fill<Package.MatrixVariableOptions, Target>(
              'MatrixVariable',
              MATRIX_VARIABLE,
              target,
            ),
          ]
        : undefined,
  ],
  ConditionProvider: [
    'provider',
    (random, target) =>
      random.chance(0.12, { history: 0.02 })
        ? [
            random.fill<Package.ConditionProviderOptions, Target>(
              'ConditionProvider',
              CONDITION_PROVIDER,
              target,
            ),
          ]
        : undefined,
  ],
} satisfies { [K in DecoratorName]: Entry<K> };

/** Picks random decorators and their arguments, from the decorators that can be used in `place`. */
export function drawDecorators(random: SeededRandom, place: Place, target: Target): DecoratorUse[] {
  const uses: DecoratorUse[] = [];
  for (const [name, [ownPlace, drawArguments]] of Object.entries(DECORATORS)) {
    if (ownPlace !== place) continue;
    const args = random.note(`@${name}`, drawArguments(random, target));
    if (args) uses.push({ name, args });
    if (args && place === 'route') break;
  }
  return uses;
}
