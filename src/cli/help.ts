export const HELP = `Usage: nestjs-request-mapping <command> <entry file> [options]

Shows the routes of a Nest app. If the app does not import
RequestMappingModule, the module is added for this run.

Commands:
  routes <entry>
      Lists every route, with its middleware and guards.
      --path <text>     Only paths that contain this text.
      --method <name>   Only routes that match this method.
      --json            Prints sorted JSON, to commit and diff.

  explain <entry> [method] <url>
      Tells which handler gets a request, and why. As for curl:
      -X, --request <method>
      -H, --header <"Name: value">
      -d, --data <text, @file or @->
      --data-binary <text, @file or @->   Keeps line breaks.
      --data-raw <text>                   A leading @ is text.

  check <entry>
      Reports start-up errors and warnings, and the requests that
      reach a different handler because of the module.

  openapi <entry>
      Prints the document that the app gives to SwaggerModule.setup(),
      or else a default document.
      --mount <path>      Picks a document by its setup() path.
      --api-version <v>   The API version of the default document.
      --out <file>        Writes the document to a file.
      --check <file>      Fails if the file differs from the document.

Options:
  --preview             Creates no providers, so needs no database.
  --app <number>        Which HTTP app to inspect, if the entry file
                        creates several. Code before that app runs.
  --timeout <seconds>   How long to wait for the routes (30).
  --version
  -h, --help

Examples:
  npx nestjs-request-mapping routes dist/main.js --preview
  npx nestjs-request-mapping routes dist/main.js --json > routes.json
  npx nestjs-request-mapping explain dist/main.js GET /reports/1 \\
      -H 'Accept: text/csv'
  npx nestjs-request-mapping check dist/main.js
  npx nestjs-request-mapping openapi dist/main.js --check openapi.json

The entry file is your built main.js. It runs until Nest has registered
the routes, and is stopped before any onModuleInit. It never listens.
Without --preview, the app's constructors and factories do run, so give
it the environment that they need.

Exit status: 0 on success, 1 if check or --check finds a problem, and 2
if the arguments are wrong, the app fails, or the output is not written.
`;
