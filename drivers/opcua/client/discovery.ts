// What a server offers (OPC 10000-4 section 5.4.4), and whether its session says the same.
import type { Routine } from '../../../spi/index.js';
import type { Channel } from '../channel.js';
import { isUriOf } from '../trust.js';
import { Mode, MODE_NAMES, type Policy, uriOf } from '../wire/policies.js';
import { Failure } from '../wire/status.js';
import type { Message } from '../wire/structures.js';
import { ask } from './ask.js';
import type { Caller, Session } from './session.js';

export type Endpoint = Message<'EndpointDescription'>;

export interface Discovered {
  readonly endpointIndex: number;
  readonly policy: Policy | undefined;
  readonly certificate: Uint8Array;
  readonly url: string;
}

export function describeEndpoints(endpoints: Endpoint[]): string {
  const offers = endpoints.map(
    (endpoint) => `${endpoint.securityPolicyUri.split('#').pop()}/${MODE_NAMES[endpoint.securityMode]}`,
  );
  return 'the server offers ' + ([...new Set(offers)].join(', ').slice(0, 500) || 'nothing');
}

export function endpointsWith(endpoints: Endpoint[], policy: Policy | undefined, mode: Mode): Endpoint[] {
  return endpoints.filter((endpoint) => endpoint.securityMode === mode && endpoint.securityPolicyUri === uriOf(policy));
}

export function urlOf({ discovered, settings, link }: Session): string {
  return discovered?.url ?? settings.urls[link.endpointIndex];
}

/** Without security there is nothing to learn first, unless the URL is one that serves only discovery, as Milo's does. */
export function needsDiscovery(session: Session): boolean {
  const { isDiscovering, mode } = session.settings;
  return isDiscovering && !session.discovered && (mode > Mode.None || /\/discovery\/?$/i.test(urlOf(session)));
}

export function* getEndpoints(caller: Caller): Routine<Endpoint[]> {
  return (yield* ask(caller, 'GetEndpoints', { endpointUrl: urlOf(caller.session) })).endpoints;
}

function pathOf(url: string): string {
  return url.replace(/^[^/]*\/\/[^/]*/, '');
}

/** The strongest policy that both sides have. The endpoint's path is followed, but never its host or port. */
export function chooseEndpoint(session: Session, endpoints: Endpoint[]): Discovered {
  const { policies, mode } = session.settings;
  const policy = policies.find((other) => endpointsWith(endpoints, other, mode).length);
  const offers = endpointsWith(endpoints, policy, mode);
  if (!offers.length || (mode > Mode.None && !policy))
    throw new Failure('SecurityPolicyRejected', describeEndpoints(endpoints));
  const given = urlOf(session);
  const endpoint =
    offers.find(({ endpointUrl }) => pathOf(endpointUrl) === pathOf(given)) ??
    offers.find(({ endpointUrl }) => endpointUrl.startsWith('opc.tcp:'));
  const url = endpoint ? given.slice(0, given.length - pathOf(given).length) + pathOf(endpoint.endpointUrl) : given;
  const certificate = (endpoint ?? offers[0]).serverCertificate;
  return { endpointIndex: session.link.endpointIndex, policy, certificate, url };
}

/** Discovery is not signed, and the session's list is. Somebody between may have hidden the stronger offers. */
export function checkEndpoints(session: Session, endpoints: Endpoint[]): void {
  const { security, mode } = session.channel as Channel;
  const settings = session.settings;
  if (!security) return;
  const best = settings.policies.find((other) => endpointsWith(endpoints, other, mode).length);
  if (best && settings.policies.indexOf(best) < settings.policies.indexOf(security.policy))
    throw new Failure(
      'SecurityPolicyRejected',
      `the session offers ${best.name}, which discovery did not; it may have been tampered with`,
    );
  const uris = endpointsWith(endpoints, security.policy, mode).map(({ server }) => server.applicationUri);
  if (settings.checksApplicationUri && uris.length && !uris.some((uri) => isUriOf(security.peer, uri)))
    throw new Failure(
      'CertificateUriInvalid',
      `the server calls itself ${JSON.stringify(uris[0].slice(0, 200))}, but its certificate is for ` +
        `${JSON.stringify(security.peer.uri.slice(0, 200))}; check-application-uri=false accepts that`,
    );
}
