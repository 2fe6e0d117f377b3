// What the page gets from the gateway.

export interface LinkView {
  kind: string;
  name: string;
  /** Empty if all is well. */
  fault: string;
  detail: string;
  /** It works, and some of its points are bad. */
  isImpaired?: boolean;
}

export interface PointView {
  name: string;
  description: string;
  group: string;
  unit: string;
  /** `null` before the first. */
  value: unknown;
  /** A NaN comes as text too, and is none. */
  isText: boolean;
  quality: string;
  message: string;
  /** Since its last change. */
  ageMs: number | null;
  /** Since its last good read, where that is kept. */
  readAgeMs: number | null;
  /** The limits of a command. */
  min?: number;
  max?: number;
  trend: (number | null)[];
  /** This user may command it. */
  isWritable: boolean;
}

export interface View {
  gateway: string;
  user: string;
  links: LinkView[];
  /** Of all the points that the search finds. */
  total: number;
  offset: number;
  points: PointView[];
}

export interface CommandView {
  code: string;
  message: string;
}
