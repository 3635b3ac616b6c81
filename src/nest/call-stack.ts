/**
 * Whether a function with this name is among the nearest `depth` callers. Use it to tell a call by
 * Nest from a call by the app, when both call the same method.
 */
export function isCalledFrom(functionName: string, depth = 12): boolean {
  const stack = captureStack(depth, isCalledFrom);
  return Array.isArray(stack)
    ? stack.some((frame) => frame.getFunctionName() === functionName)
    : !!stack?.includes(functionName);
}

/**
 * The functions that are calling or awaiting `callee`, the nearest first. Each is a line of a stack
 * trace, such as `async Reports.list (/app/reports.js:7:3)`.
 */
export function callersOf(callee: Function, depth: number): string[] {
  const stack = captureStack(depth, callee);
  return Array.isArray(stack) ? stack.map(String) : (stack?.split('\n').slice(1) ?? []);
}

function captureStack(depth: number, callee: Function): string | NodeJS.CallSite[] | undefined {
  // oxlint-disable-next-line typescript/unbound-method -- It is only saved, to be restored.
  const { prepareStackTrace, stackTraceLimit } = Error;
  // The raw frames are much cheaper than a formatted stack, and no source map can rename them.
  Error.prepareStackTrace = (_error, frames): NodeJS.CallSite[] => frames;
  Error.stackTraceLimit = depth;
  try {
    const holder: { stack?: string | NodeJS.CallSite[] } = {};
    Error.captureStackTrace(holder, callee);
    return holder.stack;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
