// One connection of a controlled station: STARTDT and STOPDT, and the stream's steps.
import { Code, type Peer, serveFrames, type Stream, Uptake } from '../../../spi/index.js';
import { acknowledge, type Apci, createApci, onApdu, sendUFrame, watchTimers } from '../apci.js';
import { measureApdu, UFunction } from '../wire/apdu.js';
import { readHeader } from '../wire/asdu.js';
import { countEvents } from './changes.js';
import { confirmCommands, type Execution } from './commands.js';
import { type Group, groupOf } from './groups.js';
import { type Interrogation, stepInterrogation } from './interrogation.js';
import { type Reply, sendPending } from './outbox.js';
import { serve } from './services.js';
import type { ServerState } from './state.js';

/** With this many answers waiting, requests are no longer acknowledged; past the second, the master is dropped. */
const BUSY_ANSWERS = 64;
const MAX_ANSWERS = 4096;
const ASDUS_PER_STEP = 4;

export interface Master {
  readonly peer: Peer;
  readonly state: ServerState;
  readonly group: Group;
  readonly readFrames: (stream: Stream) => number;
  apci: Apci | undefined;
  /** STOPDT waits for the acknowledgement of what was sent. */
  isStopping: boolean;
  nextEvent: number;
  /** When the buffering of its unsent events ends. */
  sendByMs: number;
  confirmations: Uint8Array[];
  replies: Reply[];
  interrogations: Interrogation[];
  executions: Execution[];
}

export function createMaster(peer: Peer, state: ServerState): Master {
  const group = groupOf(state.groups, peer.endpoint);
  const master: Master = {
    peer,
    state,
    group,
    readFrames: serveFrames(state.server, peer, { measure: measureApdu }, (frame) =>
      onApdu(master.apci as Apci, frame),
    ),
    apci: undefined,
    isStopping: false,
    nextEvent: 0,
    sendByMs: Infinity,
    confirmations: [],
    replies: [],
    interrogations: [],
    executions: [],
  };
  return master;
}

/** Ends its data transfer. The events that it has not acknowledged stay with its group. */
export function stopTransfer(master: Master): void {
  if (master.apci) master.apci.isStarted = false;
  if (master.group.active === master) master.group.active = undefined;
  master.state.masters = master.state.masters.filter((other) => other !== master);
  master.confirmations = [];
  master.replies = [];
  master.interrogations = [];
}

function startTransfer(master: Master, apci: Apci): void {
  const { group, state } = master;
  sendUFrame(apci, UFunction.StartDtCon);
  if (apci.isStarted) return;
  if (state.groups.configured.length) {
    group.active?.peer.lose(Code.CANCELLED, 'another connection of its redundancy group has taken over');
    group.active = master;
  }
  apci.isStarted = true;
  master.nextEvent = group.acknowledged;
  master.sendByMs = Infinity;
  state.masters.push(master);
}

function onUFrame(master: Master, apci: Apci, control: number): void {
  if (control === UFunction.StartDtAct && !master.isStopping) {
    startTransfer(master, apci);
  } else if (control === UFunction.StopDtAct) {
    stopTransfer(master);
    acknowledge(apci);
    master.isStopping = true;
    confirmStop(master, apci);
  } else {
    apci.side.lose(Code.PROTOCOL_ERROR, 'an unexpected U frame');
  }
}

function confirmStop(master: Master, apci: Apci): void {
  if (!master.isStopping || apci.sent > apci.sentAndAcknowledged) return;
  master.isStopping = false;
  sendUFrame(apci, UFunction.StopDtCon);
}

function onAcknowledgement(master: Master, apci: Apci, nextEvent: number): void {
  const { group, state } = master;
  group.acknowledged = Math.max(group.acknowledged, nextEvent);
  state.groups.acknowledged = Math.max(state.groups.acknowledged, nextEvent);
  countEvents(state);
  confirmStop(master, apci);
}

function waitingAnswers(master: Master): number {
  return master.confirmations.length + master.replies.length;
}

function onAsdu(master: Master, apci: Apci, bytes: Uint8Array, start: number, end: number): Uptake {
  const { format, header, server } = master.state;
  const fault = readHeader(format, bytes, start, end, header);
  if (fault || waitingAnswers(master) + master.executions.length > MAX_ANSWERS) {
    apci.side.lose(fault ? Code.PROTOCOL_ERROR : Code.LIMIT_EXCEEDED, fault || 'it does not take its answers');
    return Uptake.HELD;
  }
  server.info.requests++;
  serve(master, bytes.slice(start, end));
  return Uptake.ENOUGH;
}

function openApci(master: Master, stream: Stream): Apci {
  const apci: Apci = createApci(master.state.timing, stream, {
    onAsdu: (bytes, start, end) => onAsdu(master, apci, bytes, start, end),
    onUFrame: (control) => onUFrame(master, apci, control),
    onAcknowledgement: (mark) => onAcknowledgement(master, apci, mark),
    lose: (code, cause) => {
      if (code !== Code.TIMEOUT) master.state.server.info.discarded++;
      master.peer.lose(code, cause);
    },
  });
  return apci;
}

export function receive(master: Master, stream: Stream): number {
  const apci = (master.apci ??= openApci(master, stream));
  const readMs = master.readFrames(stream);
  if (!stream.channel) return Infinity;
  master.peer.activeAtMs = apci.lastApduAtMs;
  if (master.executions.length) confirmCommands(master);
  let asduCount = 0;
  while (asduCount < ASDUS_PER_STEP && stepInterrogation(master)) asduCount++;
  const sendMs = apci.isStarted ? sendPending(master, apci) : Infinity;
  apci.isWithholding = waitingAnswers(master) > BUSY_ANSWERS;
  return Math.min(readMs, sendMs, watchTimers(apci), asduCount ? 0 : Infinity);
}
