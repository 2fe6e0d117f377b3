// The gateway's log: each line with a level.

export type GatewayLogLevel = 'error' | 'warn' | 'info';

/** The level is `warn` unless it is given. */
export type Log = (line: string, level?: GatewayLogLevel) => void;

/** `log` gets bare lines and `onLog` their levels too. With neither, they go to the console with a time. */
export function createLog(log?: (line: string) => void, onLog?: (level: GatewayLogLevel, line: string) => void): Log {
  return (line, level = 'warn') => {
    try {
      log?.(line);
      onLog?.(level, line);
      if (!log && !onLog) console.error(`${new Date().toISOString()} ${level.toUpperCase()} ${line}`);
    } catch {
      // There is nowhere else to say so, and a command must go on.
    }
  };
}
