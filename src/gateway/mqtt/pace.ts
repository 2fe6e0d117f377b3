// How fast messages leave. A broker acknowledges at once, but queues little for a subscriber: Mosquitto 1,000 messages,
// of which 20 go in each round trip. So a burst, such as all first values, is spread out. Ordinary changes are not.

/** Messages that may leave together. */
const HEAD_START = 200;
/** A larger burst or backlog goes faster than the rate, so that it ends within this time. */
const MAX_SPREAD_SECONDS = 30;

export interface Pace {
  /** Messages a second, or 0 for no limit. */
  readonly rate: number;
  /** Ordinary changes that have not left. Each lets one message go. */
  credit: number;
  tokens: number;
  /** The most that has waited since the last time that nothing did. */
  peak: number;
  refilledAtMs: number;
}

export function createPace(rate: number, nowMs: number): Pace {
  return { rate, credit: 0, tokens: HEAD_START, peak: 0, refilledAtMs: nowMs };
}

/** Lets time pass. `waiting` is about how many messages have not left. */
export function refill(pace: Pace, nowMs: number, waiting: number): void {
  pace.peak = waiting && Math.max(pace.peak, waiting);
  const rate = Math.max(pace.rate, pace.peak / MAX_SPREAD_SECONDS);
  pace.tokens = Math.min(Math.max(HEAD_START, rate / 4), pace.tokens + (rate * (nowMs - pace.refilledAtMs)) / 1000);
  pace.refilledAtMs = nowMs;
}

/** Whether one more message may leave now. */
export function takeTurn(pace: Pace): boolean {
  if (pace.credit > 0) pace.credit--;
  else if (pace.tokens >= 1) pace.tokens--;
  else return !pace.rate;
  return true;
}
