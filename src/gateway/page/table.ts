// The table of points. A row belongs to one point, so that its button cannot come to mean another.
import { add, byId, setText } from './browser.js';
import { openCommand } from './command.js';
import type { PointView } from './view.js';

const SVG = 'http://www.w3.org/2000/svg';
const [WIDTH, HEIGHT, MARGIN] = [120, 26, 2];
const MAX_VALUE_LENGTH = 120;
const AGE_UNITS: [number, string][] = [
  [86400000, 'd'],
  [3600000, 'h'],
  [60000, 'min'],
];

interface Row {
  readonly element: HTMLElement;
  show(point: PointView): void;
}

let rows = new Map<string, Row>();

function formatValue({ value, unit }: PointView): string {
  if (value === null) return '';
  const short =
    typeof value === 'number' && !Number.isInteger(value) && Math.abs(value) < 1e7
      ? Number(value.toPrecision(7))
      : value;
  const text = typeof short === 'object' ? JSON.stringify(short) : String(short);
  return `${text.length > MAX_VALUE_LENGTH ? text.slice(0, MAX_VALUE_LENGTH) + '…' : text} ${unit}`.trimEnd();
}

function formatAge(ageMs: number | null): string {
  if (ageMs === null) return '';
  const [size, unit] = AGE_UNITS.find(([ms]) => ageMs >= ms) ?? [1000, 's'];
  return `${Math.floor(Math.max(0, ageMs) / size)} ${unit}`;
}

/** The line has a gap where the value was bad. */
function pathOf(trend: PointView['trend']): string {
  const numbers = trend.filter((sample) => sample !== null);
  const [low, high] = [Math.min(...numbers), Math.max(...numbers)];
  const segmentOf = (sample: number | null, index: number): string => {
    if (sample === null) return '';
    const x = MARGIN + (index * (WIDTH - 2 * MARGIN)) / (trend.length - 1);
    const y = MARGIN + (high > low ? (high - sample) / (high - low) : 0.5) * (HEIGHT - 2 * MARGIN);
    const place = `${x.toFixed(1)} ${y.toFixed(1)}`;
    return (trend[index - 1] ?? null) === null ? `M${place}L${place}` : `L${place}`;
  };
  return trend.map(segmentOf).join('');
}

function createRow(): Row {
  const element = document.createElement('tr');
  const [point, group, value, quality, age, trend, action] = [
    '',
    'optional',
    'value',
    'quality',
    'age',
    'optional',
    'action',
  ].map((className) => add(element, 'td', className));
  const [name, description] = [add(point, 'span'), add(point, 'small')];
  const [grade, cause] = [add(quality, 'span'), add(quality, 'small')];
  const [changed, read] = [add(age, 'span'), add(age, 'small')];
  const path = trend
    .appendChild(document.createElementNS(SVG, 'svg'))
    .appendChild(document.createElementNS(SVG, 'path'));
  const button = Object.assign(add(action, 'button'), { textContent: 'Write…' });
  const show = (view: PointView): void => {
    element.className = view.quality;
    setText(name, view.name);
    setText(description, view.description);
    setText(group, view.group);
    setText(value, formatValue(view));
    setText(grade, view.quality);
    setText(cause, view.message);
    setText(changed, formatAge(view.ageMs));
    setText(read, view.readAgeMs === null ? '' : `read ${formatAge(view.readAgeMs)} ago`);
    path.setAttribute('d', pathOf(view.trend));
    button.hidden = !view.isWritable;
    button.onclick = () => openCommand(view);
  };
  return { element, show };
}

export function showPoints(points: PointView[]): void {
  const body = byId('points');
  rows = new Map(points.map(({ name }) => [name, rows.get(name) ?? createRow()]));
  for (const point of points) rows.get(point.name)?.show(point);
  const elements = [...rows.values()].map((row) => row.element);
  if (elements.length !== body.children.length || elements.some((element, index) => element !== body.children[index]))
    body.replaceChildren(...elements);
}
