// What an S7 server keeps: its memory, its limits, and each client's state.
import {
  addCell,
  type Binding,
  type Cell,
  Code,
  type Command,
  fail,
  flagOption,
  type Image,
  integerOption,
  Kind,
  type Options,
  type Peer,
  type Server,
  type Value,
} from '../../../spi/index.js';
import { type Addressing, createLimits, type Item, parseAddress } from '../address.js';
import { Controller, controllerOption } from '../controller.js';
import { check, decodeAt, encode } from '../value.js';
import { createIso, type Iso, MAX_TPDU_BYTES, MIN_TPDU_BYTES } from '../wire/iso-tcp.js';
import {
  Area,
  areaOf,
  createPdu,
  isCounted,
  isIecCounted,
  MAX_PDU_BYTES,
  MIN_PDU_BYTES,
  type Pdu,
  spaceOf,
} from '../wire/pdu.js';

const ORDER_CODE_LENGTH = 20;

export interface ServerState extends Image<Item>, Addressing {
  readonly pduBytes: number;
  readonly unitBytes: number;
  readonly maxJobs: number;
  readonly orderCode: string;
}

export interface Client {
  readonly peer: Peer;
  readonly state: ServerState;
  readonly iso: Iso;
  isConnected: boolean;
  /** As negotiated, and 0 before. */
  pduBytes: number;
  readonly request: Pdu;
  readonly reply: Uint8Array;
  /** The items of the write that the reply waits for. */
  commands: Command[] | undefined;
  /** The rest of an answer in parts, and its topic. */
  rest: number[];
  restTopic: number;
  /** The rest of the block that it is uploading. */
  upload: Uint8Array | undefined;
}

function interpret(item: Item, bytes: Uint8Array): Value | undefined {
  return check(item, bytes, 0, { code: Code.OK, cause: '' }) ? undefined : decodeAt(item, bytes, 0);
}

/**
 * A block that is written whole has bytes between its points. They may be zeros, which is how they read. The single
 * byte that brings a point to an even offset may be anything. Any other value would be lost.
 */
function isPadding(cells: readonly Cell[], start: number, data: Uint8Array): boolean {
  if (!cells.length || isCounted(cells[0].space)) return false;
  let covered = start;
  const isBlankUpTo = (end: number): boolean =>
    (end === covered + 1 && end % 2 === 0 && covered > start) ||
    data.subarray(covered - start, Math.max(covered, end) - start).every((byte) => !byte);
  for (const cell of cells) {
    if (!isBlankUpTo(cell.start)) return false;
    covered = cell.start + cell.units;
  }
  return isBlankUpTo(start + data.length);
}

export function createState(server: Server, options: Options): ServerState {
  const orderCode = options.text('order-code') ?? '6ES7 315-2EH14-0AB0';
  if (orderCode.length > ORDER_CODE_LENGTH || !/^[ -~]+$/.test(orderCode))
    options.refuse('order-code must be 1 to 20 ASCII characters');
  const fillsGaps = flagOption(options, 'fill-gaps', true);
  return {
    server,
    cells: [],
    fillsGaps,
    interpret,
    isPadding: fillsGaps ? isPadding : undefined,
    // Its V strings are what the option says, so nothing is in doubt.
    controller: controllerOption(options) || Controller.S7300,
    limits: createLimits(0),
    pduBytes: integerOption(options, 'pdu-size', 960, MIN_PDU_BYTES, MAX_PDU_BYTES),
    unitBytes: integerOption(options, 'tpdu-size', 1024, MIN_TPDU_BYTES, MAX_TPDU_BYTES),
    maxJobs: integerOption(options, 'max-amq-callee', 8, 1, 256),
    orderCode: orderCode.padEnd(ORDER_CODE_LENGTH),
  };
}

export function createClient(peer: Peer, state: ServerState): Client {
  return {
    peer,
    state,
    iso: createIso(state.unitBytes, MAX_PDU_BYTES),
    isConnected: false,
    pduBytes: 0,
    request: createPdu(),
    reply: new Uint8Array(state.pduBytes),
    commands: undefined,
    rest: [],
    restTopic: 0,
    upload: undefined,
  };
}

/** An instance block is the data block of its number, and only blocks have numbers. */
export function servedSpaceOf(area: number, block: number): number {
  return area === Area.DataBlock || area === Area.InstanceBlock ? spaceOf(Area.DataBlock, block) : spaceOf(area, 0);
}

function maskOf(item: Item): Uint8Array {
  const mask = new Uint8Array(item.units * item.limits.unitBytes);
  if (item.layout.kind !== Kind.BOOL) return mask.fill(0xff);
  for (let bit = item.bit; bit < item.bit + item.layout.count; bit++) mask[bit >> 3] |= 1 << (bit & 7);
  return mask;
}

export function bind(binding: Binding<Item>, state: ServerState): Item | undefined {
  const parsed = parseAddress(binding, state, false);
  if (parsed && isIecCounted(parsed.space))
    return void fail(binding, Code.INVALID_ADDRESS, "an S7-200's timers and counters are not served");
  const item = parsed && Object.assign(parsed, { space: servedSpaceOf(areaOf(parsed.space), parsed.space & 0xffff) });
  return item && !addCell(state, item, maskOf(item)) ? item : undefined;
}

export function update(binding: Binding<Item>, value: Value): Code {
  return encode(binding.item as Item, value, binding);
}
