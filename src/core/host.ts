// The defaults of `systemCreate`: the only two things that the core looks for in its host.
declare const performance: { now(): number } | undefined;
declare const console: { log(line: string): void };

function readPerformance(): number {
  return (performance as { now(): number }).now();
}

export function findClock(): () => number {
  return typeof performance === 'undefined' ? Date.now : readPerformance;
}

export function defaultLog(line: string): void {
  console.log(line);
}
