// What the page shows: the links, and one screen of the points that a search finds.
import { setImmediate as yieldToHost } from 'node:timers/promises';
import { codeName } from 'plcloop';
import { takesCommands } from '../commands.js';
import { type GatewayInfo, infoOf } from '../info.js';
import type { CommandView, LinkView, PointView, View } from '../page/view.js';
import { isVisible, type Point, trendOf } from '../points.js';
import { Refusal, sendJson, type Visit } from './exchange.js';

const SCREEN_SIZE = 50;
const MAX_WORDS = 8;
const MAX_SEARCH_LENGTH = 256;
const POINTS_A_TURN = 4096;

function linksOf({ sources, servers, mqtt }: GatewayInfo): LinkView[] {
  const links = [
    ...sources.map(({ name, message, endpoint, points, badPoints }) => ({
      kind: 'source',
      name,
      fault: message,
      detail: (endpoint || 'connected') + (badPoints ? `, ${badPoints} of ${points} points bad` : ''),
      isImpaired: badPoints > 0,
    })),
    ...servers.map(({ name, message, port, clients }) => ({
      kind: 'server',
      name,
      fault: message,
      detail: `port ${port}, clients: ${clients}`,
    })),
  ];
  if (!mqtt) return links;
  const detail = `${Math.round(mqtt.backlogBytes / 1024)} KB waiting`;
  const fault = mqtt.journalFault || mqtt.message;
  return [...links, { kind: 'broker', name: 'MQTT', fault: fault && `${fault}; ${detail}`, detail }];
}

function viewOf({ state, rights }: Visit, point: Point, index: number): PointView {
  const { name, description, group, unit, settings } = point.config;
  return {
    name,
    description,
    group,
    unit,
    value: point.value ?? null,
    isText: typeof point.value === 'string' || typeof point.value === 'bigint',
    quality: point.quality,
    message: point.message,
    ageMs: point.timeMs ? Date.now() - point.timeMs : null,
    readAgeMs: point.freshness?.readTimeMs && point.config.source ? Date.now() - point.freshness.readTimeMs : null,
    min: settings.min,
    max: settings.max,
    trend: trendOf(state.points, index),
    isWritable: rights.sendCommands && takesCommands(point),
  };
}

/** Each word must be in the name, the description or the group, or be the quality. */
function matcherOf(search: string): (point: Point) => boolean {
  const words = search.slice(0, MAX_SEARCH_LENGTH).toLowerCase().split(/\s+/).filter(Boolean).slice(0, MAX_WORDS);
  const patterns = words.map((word) => new RegExp(word.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'i'));
  return ({ config, quality }) =>
    patterns.every(
      (pattern, index) =>
        pattern.test(config.name) ||
        pattern.test(config.description) ||
        pattern.test(config.group) ||
        words[index] === quality,
    );
}

export async function getView(visit: Visit): Promise<void> {
  const { state, rights, url } = visit;
  const offset = Math.max(0, Math.floor(Number(url.searchParams.get('offset')))) || 0;
  const matches = matcherOf(url.searchParams.get('search') ?? '');
  const view: View = {
    gateway: state.config.name,
    user: visit.user,
    links: linksOf(infoOf(state)),
    total: 0,
    offset,
    points: [],
  };
  for (let index = 0; index < state.points.list.length; index++) {
    if (index % POINTS_A_TURN === POINTS_A_TURN - 1) await yieldToHost();
    const point = state.points.list[index];
    if (!point || !isVisible(point, rights) || !matches(point)) continue;
    if (view.total++ >= offset && view.points.length < SCREEN_SIZE) view.points.push(viewOf(visit, point, index));
  }
  sendJson(visit, view);
}

export function getCommand(visit: Visit): void {
  const command = visit.state.commands.get(visit.url.searchParams.get('handle') ?? '');
  if (!command || !isVisible(command.point, visit.rights)) throw new Refusal(404, 'no such command');
  sendJson(visit, { code: codeName(command.code), message: command.message } satisfies CommandView);
}
