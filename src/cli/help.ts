export const HELP = `Usage: nestjs-request-mapping <command> <entry file> [options]

Shows the routes of a Nest app that imports RequestMappingModule.

Commands:
  routes <entry>
      Lists every route, with its middleware and guards.
      --path <text>     Only paths that contain this text.
      --method <name>   Only routes that take this method.
      --json            A sorted form to commit and diff.

  explain <entry> [method] <url>
      Tells which handler gets a request, and why.
      -H, --header <"Name: value">   As often as needed.
      -d, --data <text or @file>     The body, as for curl.

  check <entry>
      Reports start-up faults and warnings, and the plain routes
      that get other requests than with Nest alone.

Options:
  --timeout <seconds>   How long to wait for the routes (30).
  -h, --help

Examples:
  npx nestjs-request-mapping routes dist/main.js --path /reports
  npx nestjs-request-mapping routes dist/main.js --json > routes.json
  npx nestjs-request-mapping explain dist/main.js GET /reports/1 \\
      -H 'Accept: text/csv'
  npx nestjs-request-mapping check dist/main.js

The entry file is your built main.js. It is run until its routes
stand, and stopped before any onModuleInit. It never listens. The
app's constructors and factories do run, so give it the environment
that they need.

Exit status: 0 if all is well, 1 if check finds a fault or a warning,
and 2 if the command is wrong or the app cannot be read.
`;
