// Every decorator that the package exports, and each of its options, has an entry here, or
// `npm run typecheck` fails.
import { VERSION_NEUTRAL } from '@nestjs/common';
import * as Package from 'nestjs-request-mapping';
import type { Declared, DecoratorUse, Need } from '../app-spec.js';
import { REST } from '../templates.js';
import { FORM, MEDIA_TYPES } from '../vocabulary.js';
import type { Dice, Table } from './dice.js';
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
 * A `route` decorator declares a mapped handler, which gets one of those that give arguments.
 * A `condition` goes on any class or method.
 */
export type Place = 'route' | 'condition' | 'parameter' | 'provider';

type Entry<K extends DecoratorName> = [
  place: Place,
  drawArguments: (dice: Dice, target: Target) => Parameters<Exports[K]> | undefined,
];

const CONSUMED = [MEDIA_TYPES.json, MEDIA_TYPES.json, 'application/*+json', 'application/x+json'];
const ALSO_CONSUMED = ['text/json', 'text/csv', 'text/*', 'application/x-thing', FORM];
const VERSIONS = ['1', '1', '1.0', '1+', '2', '2', '2+', '1..2'];

/**
 * Whether to add a condition that some requests fail. On `/public`, such a condition hands requests
 * on to `/{id}`. The route cache serves only handlers that have none.
 */
function addsCondition(dice: Dice, { paths }: Target): boolean {
  const handsOn = paths.some((path) => path.includes('public')) ? 0.25 : 0.04;
  return dice.chance(0.06, { exclusion: handsOn, routeHooks: handsOn, history: 0.005 });
}

/** Notes what a request needs to match a condition, and returns the condition's `value`. */
function needing<T>({ declared }: Target, need: Need, value: T): T {
  declared.needs.push(need);
  return value;
}

function consumes(dice: Dice, target: Target): string | undefined {
  if (!target.takesBody || target.declared.consumes || !dice.chance(0.3)) return undefined;
  const type = (target.declared.consumes = dice.pick([...CONSUMED, ...ALSO_CONSUMED]));
  const sent = type.replace('*+', 'x+').replace('*', 'plain');
  return needing(target, { headers: { 'content-type': sent } }, type);
}

function produces(dice: Dice, target: Target): string[] | undefined {
  if (target.declared.produces || !dice.chance(0.1, { cache: 0.35, history: 0.04 }))
    return undefined;
  const types = dice.shuffle(Object.values(MEDIA_TYPES)).slice(0, dice.integer(1, 2));
  target.declared.produces = types.join();
  return needing(target, { headers: { accept: types[0]! } }, types);
}

function params(dice: Dice, target: Target): string | Package.NameValues | undefined {
  if (!addsCondition(dice, target)) return undefined;
  return needing(target, { query: 'q=1' }, dice.pick(['q', 'q=1', 'q!=2', { q: ['1', '3'] }]));
}

function headers(dice: Dice, target: Target): string | Package.NameValues | undefined {
  if (!addsCondition(dice, target)) return undefined;
  const expression = dice.pick(['X-Signature', 'X-Signature=1', { 'X-Signature': /^\d$/ }]);
  return needing(target, { headers: { 'x-signature': '1' } }, expression);
}

function version(dice: Dice, { options, declared, paths }: Target) {
  if (!options.apiVersion || !dice.chance(0.6)) return undefined;
  declared.isVersionNeutral = dice.chance(0.12, { history: 0.03 });
  if (declared.isVersionNeutral) return VERSION_NEUTRAL;
  // Where the newer version has the less specific path, path and version rank in opposite ways.
  const opposite = paths[0]!.includes(REST) ? '2' : '1';
  declared.version = dice.chance(0, { history: 0.8 }) ? opposite : dice.pick(VERSIONS);
  return declared.version === '1..2' && dice.chance(0.5) ? ['1', '2'] : declared.version;
}

function spelledPaths({ paths, options }: Target): string[] {
  return options.placeholders ? paths.map((path) => path.replace('public', '${word}')) : paths;
}

const ATTRIBUTES = {
  name: (dice) => dice.maybe([`name${dice.integer(0, 1e6)}`], 0.1),
  value: (dice, target) => dice.maybe([spelledPaths(target)], 0.1),
  path: (_, target, { value }) => (value ? undefined : spelledPaths(target)),
  method: (_, { methods }) => (methods.length > 0 ? methods : undefined),
  params,
  headers,
  consumes,
  produces,
  version,
  bodyRequired: (dice, _, earlier) => (earlier.consumes ? dice.maybe([false], 0.2) : undefined),
} satisfies Table<Package.RequestMappingAttributes, Target>;

const BODY_TESTS: Parameters<Exports['MatchBody']>[0][] = [
  { kind: 'x' },
  { kind: Package.PRESENT },
  { '*': /^x$/ },
  (body) => body.kind === 'x',
];

const MATCH_BODY = {
  json: (dice) => dice.maybe([true], 0.25),
  jsonField: (dice) => dice.maybe(['payload'], 0.15),
} satisfies Table<Package.MatchBodyOptions, unknown>;

const MATCH_WHEN = {
  vary: (dice) => dice.maybe(['X-Beta'], 0.5),
} satisfies Table<Package.MatchWhenOptions, Target>;

const MATRIX_VARIABLE = {
  pathVariable: (dice) => dice.maybe(['name'], 0.4),
  required: (dice) => dice.maybe([true, false], 0.2),
} satisfies Table<Package.MatrixVariableOptions, Target>;

const CONDITION_PROVIDER = {
  order: (dice) => dice.maybe([0, 2000], 0.5),
} satisfies Table<Package.ConditionProviderOptions, Target>;

const attributes = (dice: Dice, target: Target) =>
  dice.fill<Package.RequestMappingAttributes, Target>('attributes', ATTRIBUTES, target);

function methodMapping(method: string): Entry<'GetMapping'> {
  return [
    'route',
    (dice, target) =>
      target.methods.join() === method && dice.chance(0.8)
        ? [attributes(dice, { ...target, methods: [] })]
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
  RequestMapping: ['route', (dice, target) => [attributes(dice, target)]],
  Consumes: ['condition', (dice, target) => listOf(consumes(dice, target))],
  Produces: ['condition', (dice, target) => produces(dice, target)],
  MatchParams: ['condition', (dice, target) => listOf(params(dice, target))],
  MatchHeaders: ['condition', (dice, target) => listOf(headers(dice, target))],
  MatchLanguage: [
    'condition',
    (dice, target) =>
      dice.chance(0.04, { cache: 0.15, history: 0.01 })
        ? needing(target, { headers: { 'accept-language': 'de' } }, ['de', 'fr'])
        : undefined,
  ],
  MatchBody: [
    'condition',
    (dice, { takesBody }) =>
      takesBody && dice.chance(0.15)
        ? [
            dice.pick(BODY_TESTS),
            dice.fill<Package.MatchBodyOptions, unknown>('MatchBody', MATCH_BODY, {}),
          ]
        : undefined,
  ],
  MatchWhen: [
    'condition',
    (dice, target) =>
      addsCondition(dice, target) || dice.chance(0, { routeHooks: 0.3, params: 0.1 })
        ? needing(target, { headers: { 'x-beta': 'on' } }, [
            (request) => request.header('x-beta') === 'on',
            dice.fill<Package.MatchWhenOptions, Target>('MatchWhen', MATCH_WHEN, target),
          ])
        : undefined,
  ],
  Deprecated: [
    'condition',
    (dice) =>
      dice.chance(0.06)
        ? [
            dice.fill<Package.DeprecatedOptions, unknown>(
              'Deprecated',
              DEPRECATION satisfies Table<Package.DeprecatedOptions, unknown>,
              {},
            ),
          ]
        : undefined,
  ],
  MatchedMapping: ['parameter', (dice) => (dice.chance(0.7) ? [] : undefined)],
  MatrixVariable: [
    'parameter',
    (dice, target) =>
      target.options.pathMatching?.matrixVariables && dice.chance(0.4)
        ? [
            'm',
            dice.fill<Package.MatrixVariableOptions, Target>(
              'MatrixVariable',
              MATRIX_VARIABLE,
              target,
            ),
          ]
        : undefined,
  ],
  ConditionProvider: [
    'provider',
    (dice, target) =>
      dice.chance(0.12, { history: 0.02 })
        ? [
            dice.fill<Package.ConditionProviderOptions, Target>(
              'ConditionProvider',
              CONDITION_PROVIDER,
              target,
            ),
          ]
        : undefined,
  ],
} satisfies { [K in DecoratorName]: Entry<K> };

export function drawDecorators(dice: Dice, place: Place, target: Target): DecoratorUse[] {
  const uses: DecoratorUse[] = [];
  for (const [name, [ownPlace, drawArguments]] of Object.entries(DECORATORS)) {
    if (ownPlace !== place) continue;
    const args = dice.note(`@${name}`, drawArguments(dice, target));
    if (args) uses.push({ name, args });
    if (args && place === 'route') break;
  }
  return uses;
}
