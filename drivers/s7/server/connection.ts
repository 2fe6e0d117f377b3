// One client of an S7 server: its connect, its negotiation, and then a reply to each request.
import {
  Code,
  type Framing,
  getWord,
  type Peer,
  putWord,
  serveFrames,
  type Stream,
  Uptake,
} from '../../../spi/index.js';
import {
  agreeOnTpduSize,
  findParameter,
  measureTpkt,
  Parameter,
  sendControl,
  sendMessage,
  takeTpdu,
  Tpdu,
  tpduSizeParameter,
} from '../wire/iso-tcp.js';
import {
  bytesOfWord,
  ErrorNumber,
  joinBytes,
  MIN_PDU_BYTES,
  parseHeader,
  PduType,
  putPdu,
  REQUEST_HEADER_BYTES,
  Service,
} from '../wire/pdu.js';
import { answerRead, answerWrite, finishWrite } from './memory.js';
import { answerUpload, answerUserData } from './services.js';
import { type Client, createClient, type ServerState } from './state.js';

const REQUESTS_PER_STEP = 4;
const OWN_REFERENCE = 11;
const NOT_S7 = 'not S7 over ISO-on-TCP';

/** Every rack and slot is this CPU. */
function confirm(client: Client, stream: Stream): void {
  const request = client.request;
  const tsaps = joinBytes(
    [Parameter.CallingTsap, Parameter.CalledTsap].map((code) => findParameter(request, code).slice(0, 34)),
  );
  agreeOnTpduSize(client.iso, request);
  const size = tpduSizeParameter(client.iso.tpduBytes);
  client.iso.tpduBytes = 1 << size[2];
  client.isConnected = true;
  sendControl(stream, Tpdu.Confirm, getWord(request.bytes, request.start + 4), OWN_REFERENCE, size.concat(tsaps));
}

function negotiate(client: Client): number {
  const request = client.request;
  const state = client.state;
  const wanted = (index: number): number => getWord(request.bytes, request.parameters + 2 + index * 2);
  if (request.data !== request.parameters + 8 || wanted(2) < MIN_PDU_BYTES) return -ErrorNumber.WrongFrame;
  client.pduBytes = Math.min(wanted(2), state.pduBytes);
  const limits = [Math.min(wanted(0), state.maxJobs), Math.min(wanted(1), state.maxJobs), client.pduBytes];
  return putPdu(
    client.reply,
    PduType.Reply,
    request.reference,
    joinBytes([Service.Setup, 0, joinBytes(limits.map(bytesOfWord))]),
    [],
  );
}

/** Returns the reply's length, an error number negated, or 0 if the reply comes later. */
function dispatch(client: Client): number {
  const request = client.request;
  const service =
    request.pduType === PduType.Job && request.data > request.parameters ? request.bytes[request.parameters] : 0;
  if (service === Service.Setup) return negotiate(client);
  if (request.end - request.start > client.pduBytes) return -ErrorNumber.WrongFrame;
  if (service === Service.Read) return answerRead(client);
  if (service === Service.Write) return answerWrite(client);
  if (service >= Service.StartUpload && service <= Service.EndUpload) return answerUpload(client, service);
  return request.pduType === PduType.UserData ? answerUserData(client) : -ErrorNumber.NotImplemented;
}

function answer(client: Client, stream: Stream): void {
  const server = client.state.server;
  client.peer.activeAtMs = server.loop.nowMs;
  server.info.requests++;
  let length = dispatch(client);
  if (length < 0) {
    putPdu(client.reply, PduType.Acknowledge, client.request.reference, [], []);
    length = putWord(client.reply, REQUEST_HEADER_BYTES, -length);
  }
  if (length) sendMessage(client.iso, stream, client.reply, length);
}

/** Gives the client's `receive`. */
export function serveClient(peer: Peer, state: ServerState): (stream: Stream) => number {
  const client = createClient(peer, state);
  const framing: Framing = {
    measure: (bytes, offset, end) => measureTpkt(bytes, offset, end) || NOT_S7,
    checksNextHeader: true,
    framesPerStep: REQUESTS_PER_STEP,
  };
  const readRequests = serveFrames(state.server, peer, framing, (tpkt, stream) => {
    if (client.commands) return Uptake.HELD;
    const code = takeTpdu(client.iso, tpkt, client.request);
    if (code === Tpdu.Connect && !client.isConnected) {
      confirm(client, stream);
    } else if (code === Tpdu.Data && client.isConnected && parseHeader(client.request)) {
      answer(client, stream);
    } else if (code !== Tpdu.Fragment) {
      if (code !== Tpdu.Disconnect) state.server.info.discarded++;
      peer.lose(Code.PROTOCOL_ERROR, NOT_S7);
    }
    return Uptake.DONE;
  });
  return (stream) => {
    const length = client.commands && finishWrite(client, client.commands);
    if (length) sendMessage(client.iso, stream, client.reply, length);
    return readRequests(stream);
  };
}
