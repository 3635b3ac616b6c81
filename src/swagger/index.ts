export { createOpenApiDocument, type OpenApiDocumentOptions } from './create-document.js';
