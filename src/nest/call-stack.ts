/**
 * Whether a function of this name is among the nearest callers. It is for the few places where Nest
 * and the app call the same method, and only Nest must be treated differently.
 */
export function isCalledFrom(functionName: string, depth = 12): boolean {
  // oxlint-disable-next-line typescript/unbound-method -- It is only saved, to be restored.
  const { prepareStackTrace, stackTraceLimit } = Error;
  // The raw frames are much cheaper than a formatted stack, and no source map can rename them.
  Error.prepareStackTrace = (_error, frames): NodeJS.CallSite[] => frames;
  Error.stackTraceLimit = depth;
  try {
    const stack = new Error().stack as string | NodeJS.CallSite[] | undefined;
    return Array.isArray(stack)
      ? stack.some((frame) => frame.getFunctionName() === functionName)
      : !!stack?.includes(functionName);
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
