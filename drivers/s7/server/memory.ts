// A server's answers to reads and writes. Each returns the reply's length, or an error number negated.
import { Code, type Command, endOfSpace, getWord, putWord, readImage, submitImage } from '../../../spi/index.js';
import {
  Area,
  Content,
  Element,
  ErrorNumber,
  isCounted,
  ITEM_ADDRESS_BYTES,
  ITEM_HEADER_BYTES,
  ItemCode,
  lengthOfItem,
  type Pdu,
  PduType,
  putHeader,
  putItemHeader,
  REPLY_HEADER_BYTES,
  REQUEST_HEADER_BYTES,
} from '../wire/pdu.js';
import { type Client, servedSpaceOf, type ServerState } from './state.js';

const FIRST_ITEM = REPLY_HEADER_BYTES + 2;
/** By an address's element: its bytes, and how a reply labels them. */
const ELEMENTS: Record<number, readonly [number, Content] | undefined> = {
  0x01: [1, Content.Bit], // BOOL
  0x02: [1, Content.Bits], // BYTE
  0x03: [1, Content.Octets], // CHAR
  0x04: [2, Content.Bits], // WORD
  0x05: [2, Content.Integers], // INT
  0x06: [4, Content.Bits], // DWORD
  0x07: [4, Content.Integers], // DINT
  0x08: [4, Content.Reals], // REAL
  0x09: [2, Content.Bits], // DATE
  0x0a: [4, Content.Bits], // TIME_OF_DAY
  0x0b: [4, Content.Bits], // TIME
  0x0c: [2, Content.Bits], // S5TIME
  0x0f: [8, Content.Bits], // DATE_AND_TIME
  0x13: [2, Content.Octets], // PLC4X's WCHAR
};
/** By `ImageFault`. */
const ITEM_CODES = [ItemCode.Success, ItemCode.InvalidAddress, ItemCode.HardwareFault];

/** For the outcome of a write. Only a hardware fault leaves open whether it was made. */
function itemCodeOf(code: Code): ItemCode {
  const itemCodes: Partial<Record<Code, ItemCode>> = {
    [Code.OK]: ItemCode.Success,
    [Code.INVALID_ADDRESS]: ItemCode.InvalidAddress,
    [Code.NOT_FOUND]: ItemCode.NoSuchObject,
    [Code.INVALID_VALUE]: ItemCode.InconsistentType,
    [Code.OUT_OF_RANGE]: ItemCode.InconsistentType,
    [Code.UNSUPPORTED]: ItemCode.UnsupportedType,
    [Code.INVALID_STATE]: ItemCode.HardwareFault,
    [Code.OUTCOME_UNKNOWN]: ItemCode.HardwareFault,
  };
  return itemCodes[code] ?? ItemCode.AccessDenied;
}

/** What an item's address asks for. */
interface Place {
  readonly itemCode: ItemCode;
  readonly space: number;
  readonly start: number;
  readonly units: number;
  readonly byteLength: number;
  /** -1 unless it is one bit. */
  readonly bit: number;
  readonly content: number;
}

/** A block's bytes. It ends with its last point, at an even offset. */
export function sizeOfSpace(state: ServerState, space: number): number {
  const end = endOfSpace(state, space);
  return isCounted(space) ? end : end + (end & 1);
}

function parsePlace(state: ServerState, bytes: Uint8Array, offset: number): Place {
  const element = bytes[offset + 3];
  const count = getWord(bytes, offset + 4);
  const area = bytes[offset + 8];
  const address = bytes[offset + 9] * 65536 + getWord(bytes, offset + 10);
  const space = servedSpaceOf(area, getWord(bytes, offset + 6));
  const isCounter = area === Area.Timer || area === Area.Counter;
  const isBit = element === Element.Bit;
  const byteLength = count * (isCounter ? (element === area ? 2 : 0) : (ELEMENTS[element]?.[0] ?? 0));
  const start = isCounter ? address : address >> 3;
  const units = isCounter ? count : byteLength;
  const size = sizeOfSpace(state, space);
  let itemCode = ItemCode.Success;
  if (bytes[offset + 2] !== 0x10 || !byteLength || (isBit && count > 1)) itemCode = ItemCode.UnsupportedType;
  else if (!size) itemCode = ItemCode.NoSuchObject;
  else if (start + units > size || (address & 7 && !isBit && !isCounter)) itemCode = ItemCode.InvalidAddress;
  return {
    itemCode,
    space,
    start,
    units,
    byteLength,
    bit: isBit ? address & 7 : -1,
    content: ELEMENTS[element]?.[1] ?? Content.Octets,
  };
}

function parsePlaces(state: ServerState, request: Pdu): Place[] | undefined {
  const places: Place[] = [];
  let offset = request.parameters + 2;
  const count = request.bytes[offset - 1];
  if (!count || offset + count * ITEM_ADDRESS_BYTES !== request.data) return undefined;
  for (; offset < request.data; offset += ITEM_ADDRESS_BYTES) {
    if (getWord(request.bytes, offset) !== 0x120a) return undefined;
    places.push(parsePlace(state, request.bytes, offset));
  }
  return places;
}

function finish(client: Client, end: number): number {
  const request = client.request;
  putWord(client.reply, putWord(client.reply, REQUEST_HEADER_BYTES, 0), getWord(request.bytes, request.parameters));
  putHeader(client.reply, PduType.Reply, request.reference, FIRST_ITEM, end);
  return end;
}

export function answerRead(client: Client): number {
  const places = parsePlaces(client.state, client.request);
  const reply = client.reply;
  let end = FIRST_ITEM;
  if (!places || client.request.data < client.request.end) return -ErrorNumber.WrongFrame;
  for (const place of places) {
    if (end & 1) reply[end++] = 0;
    const start = end + ITEM_HEADER_BYTES;
    const isThere = place.itemCode === ItemCode.Success;
    if (start + (isThere ? place.byteLength : 0) > client.pduBytes) return -ErrorNumber.WrongFrame;
    const data = reply.subarray(start, start + place.byteLength);
    const itemCode = isThere
      ? ITEM_CODES[readImage(client.state, place.space, place.start, place.units, data)]
      : place.itemCode;
    const length = itemCode === ItemCode.Success ? place.byteLength : 0;
    if (length && place.bit >= 0) data[0] = (data[0] >> place.bit) & 1;
    end = putItemHeader(reply, end, itemCode, length && place.content, length) + length;
  }
  return finish(client, end);
}

function writePlace(client: Client, place: Place, data: Uint8Array): Command {
  if (!client.state.server.isWritable) return { code: Code.ACCESS_DENIED };
  if (place.itemCode === ItemCode.UnsupportedType) return { code: Code.UNSUPPORTED };
  if (place.itemCode === ItemCode.NoSuchObject) return { code: Code.NOT_FOUND };
  if (place.itemCode === ItemCode.InvalidAddress) return { code: Code.INVALID_ADDRESS };
  if (data.length !== place.byteLength) return { code: Code.INVALID_VALUE };
  const mask = place.bit < 0 ? undefined : new Uint8Array([1 << place.bit]);
  const bytes = mask ? new Uint8Array([data[0] & 1 ? 0xff : 0]) : data;
  return submitImage(client.peer, client.state, place.space, place.start, place.units, bytes, mask);
}

/** Completes the reply to a write. Returns its length, or 0 while an item has not ended. */
export function finishWrite(client: Client, commands: Command[]): number {
  if (commands.some((command) => command.code === Code.UNFINISHED)) return 0;
  client.commands = undefined;
  commands.forEach((command, index) => (client.reply[FIRST_ITEM + index] = itemCodeOf(command.code)));
  return FIRST_ITEM + commands.length;
}

/** Nothing is written unless the whole request is well-formed. */
export function answerWrite(client: Client): number {
  const request = client.request;
  const places = parsePlaces(client.state, request) ?? [];
  let end = request.data;
  const contents = places.map(() => {
    const offset = end + ((end - request.data) & 1);
    end = offset + ITEM_HEADER_BYTES + lengthOfItem(request.bytes, offset);
    return request.bytes.subarray(offset + ITEM_HEADER_BYTES, end);
  });
  // Some clients pad the last item too.
  if (!places.length || end > request.end || request.end > end + ((end - request.data) & 1))
    return -ErrorNumber.WrongFrame;
  finish(client, FIRST_ITEM + places.length);
  client.commands = places.map((place, index) => writePlace(client, place, contents[index]));
  return finishWrite(client, client.commands);
}
