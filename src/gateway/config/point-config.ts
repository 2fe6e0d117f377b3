// A point's configuration, which holds only the settings that it has. A plant may have a million points.
import type { Place } from '../files/tree.js';
import type { PointConfig, PointSettings, Publication, SourceConfig } from './types.js';

export const NO_PUBLICATIONS: readonly Publication[] = [];
export const NO_SETTINGS: PointSettings = {};

const DEFAULTS: Partial<PointConfig> = {
  factor: 1,
  offset: 0,
  settings: NO_SETTINGS,
  unit: '',
  description: '',
  publications: NO_PUBLICATIONS,
};

export function plainPoint(
  name: string,
  place: Place,
  source?: SourceConfig,
  address?: string,
  element?: number,
): PointConfig {
  const { file, line } = place;
  const point = { __proto__: DEFAULTS, file, line, name, source, address, group: source?.name ?? '' };
  return (element === undefined ? point : Object.assign(point, { element })) as unknown as PointConfig;
}

/** A copy with these changes. Spreading a point would lose the defaults that it inherits. */
export function amendPoint(base: PointConfig, changes: Partial<PointConfig>): PointConfig {
  const point = plainPoint(base.name, base) as unknown as Record<string, unknown>;
  for (const [key, value] of Object.entries({ ...base, ...changes })) if (point[key] !== value) point[key] = value;
  return point as unknown as PointConfig;
}
