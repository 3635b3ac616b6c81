export { RequestMappingModule } from './request-mapping.module.js';

export {
  ConditionProvider,
  type ConditionProviderOptions,
} from './decorators/condition-provider.js';
export { Deprecated, type DeprecatedOptions } from './decorators/deprecated.js';
export { MatchedMapping, matchedMapping } from './decorators/matched-mapping.js';
export { MatrixVariable, type MatrixVariableOptions } from './decorators/matrix-variable.js';
export {
  Consumes,
  MatchBody,
  MatchHeaders,
  MatchLanguage,
  MatchParams,
  MatchWhen,
  type MatchWhenOptions,
  Produces,
} from './decorators/condition-decorators.js';
export {
  DeleteMapping,
  GetMapping,
  type HttpMethod,
  type MethodMapping,
  PatchMapping,
  PostMapping,
  PutMapping,
  RequestMapping,
  type RequestMappingAttributes,
} from './decorators/request-mapping.js';

export { Controllers } from './explorer/controller-predicates.js';
export type {
  ControllerPredicate,
  PathPrefix,
  RequestMappingOptions,
  WrittenBody,
} from './explorer/options.js';

export {
  AmbiguousMappingException,
  InvalidApiVersionException,
  MediaTypeNotAcceptableException,
  MediaTypeNotSupportedException,
  MethodNotSupportedException,
  SunsetPassedException,
  UnsatisfiedConditionException,
  UnsatisfiedParamsException,
} from './http/response/exceptions.js';

export type { ApiVersionDeprecation, ApiVersionOptions } from './versions/api-version-options.js';
export type { ContentNegotiationOptions } from './mapping/content-negotiation.js';
export type { Explanation, MappingVerdict } from './insight/explanation.js';
export type { ControllerClass, HandlerReference, RegisteredMapping } from './mapping/mapping.js';
export { RequestMappingHandlerMapping } from './explorer/request-mapping-handler-mapping.js';
export {
  RequestMappingInfo,
  type RequestMappingInfoBuilder,
} from './mapping/request-mapping-info.js';
export type { HandlerMatch, MatchDetails } from './mapping/match-result.js';
export type { RouteDescription } from './insight/route-description.js';
export type { HandlerName, UrlQuery, UrlValue, UrlVariables } from './insight/url-builder.js';

export { ConsumesCondition } from './conditions/consumes-condition.js';
export { HeadersCondition } from './conditions/headers-condition.js';
export { LanguageCondition } from './conditions/language-condition.js';
export {
  createMappingRequest,
  type MappingRequest,
  type RequestDescription,
} from './conditions/mapping-request.js';
export type { MediaTypeExpression } from './conditions/media-type-expression.js';
export { MethodCondition } from './conditions/method-condition.js';
export { type BodyFields, type BodyValue, PRESENT } from './conditions/body-condition.js';
export type { MatchBodyOptions } from './conditions/body-for-matching.js';
export type { NameValueExpression, NameValues } from './conditions/name-value-expression.js';
export { ParamsCondition } from './conditions/params-condition.js';
export { PathCondition } from './conditions/path-condition.js';
export { ProducesCondition } from './conditions/produces-condition.js';
export type { ConditionRefusal, RequestCondition } from './conditions/request-condition.js';
export { VersionCondition } from './conditions/version-condition.js';

export type { OneOrMany } from './common/collections.js';
export { MediaType } from './media/media-type.js';
export type { PathMatchingOptions } from './path/path-rules.js';
