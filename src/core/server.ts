// The life of a server: listening, and its clients.
import { describeError } from '../../spi/describe.js';
import { Code, type Done } from '../../api/codes.js';
import type { ServerOptions } from '../../api/server.js';
import { fail, type Outcome } from '../../spi/outcome.js';
import type { Peer as DriverPeer, Server as DriverServer, ServerDriver } from '../../spi/server.js';
import { closeStream, createStream, type Stream, type StreamOwner } from '../../spi/stream.js';
import { alert, resume, type Task } from '../../spi/task.js';
import type { Channel, Endpoint, Listener, Medium, Sink } from '../../spi/transport.js';
import { type Handle, setStatus } from './handle.js';
import { callHost, readClock } from './loop.js';
import { expireCommands, type Forwarded, submitCall, submitWrite } from './server-commands.js';
import { leave, type Member, type System } from './system.js';
import type { Binding, Table } from './table.js';

/** The pause before a server whose port has failed opens it again. */
const RETRY_MS = 1000;
const START_TIMEOUT_MS = 10000;

export const enum Phase {
  Stopped,
  Pausing,
  Opening,
  Listening,
}

export interface Peer extends DriverPeer, StreamOwner {
  stream: Stream | undefined;
  /** The driver's. */
  state: unknown;
  /** Its commands that the application has. */
  commandCount: number;
  /** The driver has left input for later. */
  isHolding: boolean;
  /** That input has waited behind a command that got no answer, so its commands are too old to send. */
  isBehind: boolean;
}

/** Its outcome is what the transport last said: `UNFINISHED` while it is opening. */
export interface Server extends Handle, Member, DriverServer, Outcome {
  readonly opaque: 'server';
  readonly loop: System;
  /** Absent if the creation failed. */
  driver: ServerDriver;
  site: unknown;
  medium: Medium;
  place: string;
  endpoint: Endpoint;
  isWritable: boolean;
  maxClients: number;
  idleMs: number;
  readonly table: Table;
  readonly hooks: ServerOptions;
  commandTimeoutMs: number;
  readonly commands: Forwarded[];
  readonly peers: Peer[];
  task: Task;
  phase: Phase;
  untilMs: number;
  /** Counts the attempts to listen, so that news of an earlier one is ignored. */
  attempt: number;
  listener: Listener | undefined;
  /** The callbacks of starts that have ended, with their codes, and of the one that has not. */
  readonly ended: [Done | undefined, Code][];
  done: Done | undefined;
}

function report(server: Server, code: Code, cause: string): void {
  if (server.code === Code.UNFINISHED || !server.code) fail(server, code, cause);
  alert(server.task);
}

function dropPeer(server: Server, peer: Peer): void {
  const index = server.peers.indexOf(peer);
  if (index < 0) return;
  server.peers.splice(index, 1);
  server.info.clients--;
  callHost(server.loop, closeStream, peer.stream);
  if (peer.state !== undefined) callHost(server.loop, () => server.driver.releasePeer?.(peer.state));
}

/** `onEnd` is told why the client was lost. */
function addPeer(
  server: Server,
  endpoint: Endpoint,
  open: (sink: Sink) => Channel,
  onEnd?: (code: Code, cause: string) => void,
): void {
  const peer: Peer = {
    loop: server.loop,
    traffic: server.info,
    label: `client ${endpoint.host}:${endpoint.port}`,
    activeAtMs: server.loop.nowMs,
    endpoint,
    stream: undefined,
    state: undefined,
    commandCount: 0,
    isHolding: false,
    isBehind: false,
    receive: (stream) => {
      const waitMs = server.driver.receive(peer.state, stream);
      if (waitMs > 0) {
        peer.isHolding = !stream.isDatagram && stream.inputStart < stream.inputEnd;
        peer.isBehind = peer.isBehind && peer.isHolding;
      }
      return waitMs;
    },
    write: (bindings, values, commit, timeoutMs) =>
      submitWrite(server, peer, bindings as readonly Binding[], values, commit, timeoutMs),
    call: (binding, inputs, timeoutMs) => submitCall(server, peer, binding as Binding, inputs, timeoutMs),
    lose: (code, cause) => {
      dropPeer(server, peer);
      if (onEnd) onEnd(code, cause);
    },
    crash: (error) =>
      peer.lose(Code.INTERNAL_ERROR, (server.note = 'a driver or transport threw: ' + describeError(error))),
  };
  server.info.clients = server.peers.push(peer);
  try {
    peer.state = server.driver.createPeer(peer, server.site);
    peer.stream = createStream(peer, !!server.medium.isDatagram, open);
  } catch (error) {
    peer.crash(error);
  }
}

/** A full server makes room by dropping the client that has been idle longest, if that is long enough. */
function accept(server: Server, endpoint: Endpoint, open: (sink: Sink) => Channel): void {
  readClock(server.loop);
  let isAdmitted = false;
  callHost(server.loop, () => (isAdmitted = server.driver.admit?.(endpoint, server.site) ?? true));
  if (!isAdmitted) {
    server.info.turnedAway++;
    return;
  }
  if (server.peers.length >= server.maxClients) {
    const idlest = server.peers.reduce((a, b) => (b.activeAtMs < a.activeAtMs ? b : a));
    server.info.turnedAway++;
    // A client without a connection loses nothing by being forgotten.
    if (!server.medium.isDatagram && server.loop.nowMs - idlest.activeAtMs < server.idleMs) return;
    dropPeer(server, idlest);
  }
  // The host must not run the loop while the client is half set up.
  const wasHostAware = server.loop.isHostAware;
  server.loop.isHostAware = true;
  addPeer(server, endpoint, open);
  server.loop.isHostAware = wasHostAware;
  server.loop.wakeHost();
}

function listen(server: Server): void {
  const medium = server.medium;
  const attempt = ++server.attempt;
  const tell = (code: Code, cause: string): void => {
    if (server.attempt === attempt) report(server, code, cause);
  };
  server.phase = Phase.Opening;
  server.untilMs = server.loop.nowMs + START_TIMEOUT_MS;
  server.code = Code.UNFINISHED;
  if (medium.listen) {
    server.listener = medium.listen(server.endpoint, {
      listening: (port) => {
        server.info.port = port;
        tell(Code.OK, '');
      },
      accept: (endpoint, open) => {
        if (server.attempt === attempt) accept(server, endpoint, open);
      },
      closed: tell,
    });
  } else {
    const opened = (sink: Sink): void => {
      sink.opened();
      tell(Code.OK, '');
    };
    addPeer(
      server,
      server.endpoint,
      (sink) => medium.open(server.endpoint, Object.assign({}, sink, { opened: () => opened(sink) })),
      tell,
    );
  }
}

function close(server: Server): void {
  const listener = server.listener;
  server.attempt++;
  server.listener = undefined;
  while (server.peers.length) dropPeer(server, server.peers[server.peers.length - 1]);
  if (listener) callHost(server.loop, () => listener.close());
  expireCommands(server, Infinity);
}

function endStart(server: Server, code: Code): void {
  if (server.status === Code.UNFINISHED) server.ended.push([server.done, code]);
}

export function stop(server: Server): void {
  if (server.phase === Phase.Stopped) return;
  close(server);
  endStart(server, Code.CANCELLED);
  server.phase = Phase.Stopped;
  setStatus(server, Code.NOT_STARTED, '');
  leave(server);
  resume(server.task);
}

/** A server that never listened gives up; one that did tries again. */
export function failServer(server: Server, code: Code, cause: string): void {
  const wasStarting = server.status === Code.UNFINISHED;
  endStart(server, code);
  setStatus(server, code, `${server.place}: ${cause}`);
  close(server);
  server.phase = wasStarting ? Phase.Stopped : Phase.Pausing;
  server.untilMs = server.loop.nowMs + RETRY_MS;
  if (wasStarting) leave(server);
}

export function stepServer(server: Server): number {
  const ended = server.ended.shift();
  const leftMs = Math.ceil(server.untilMs - server.loop.nowMs);
  if (ended) {
    callHost(server.loop, ended[0], ended[1]);
  } else if (server.phase === Phase.Stopped) {
    return Infinity;
  } else if (server.phase === Phase.Pausing) {
    if (leftMs > 0) return leftMs;
    listen(server);
  } else if (server.code === Code.UNFINISHED) {
    if (leftMs > 0) return leftMs;
    failServer(server, Code.TIMEOUT, 'the port did not open in time');
  } else if (server.code) {
    failServer(server, server.code, server.cause);
  } else if (server.phase === Phase.Opening) {
    server.phase = Phase.Listening;
    endStart(server, Code.OK);
    setStatus(server, Code.OK, '');
  } else {
    const waitMs = expireCommands(server, server.loop.nowMs);
    return server.driver.step ? Math.min(waitMs, server.driver.step(server.site)) : waitMs;
  }
  return 0;
}
