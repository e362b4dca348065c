/** A number stands for its decimal spelling. Replies spell every name as a string. */
export type Name = string | number | bigint;

export type Request = { market?: Name } & (
  | { op: 'arrive'; visit: Name; type: Name; user?: Name; exclude?: readonly Name[] }
  | { op: 'answer'; visit: Name; candidate: Name; accepted: boolean }
  | { op: 'leave'; visit: Name }
  | { op: 'round'; round: number }
  | { op: 'pause' | 'resume'; candidate: Name }
  | { op: 'block'; user: Name; candidate: Name }
  | { op: 'events'; from: number; limit?: number }
  | { op: 'status' | 'reload' }
);

export type Reason = 'left' | 'timeout' | 'repeat_type' | 'patience' | 'no_candidate' | 'held_back';

export type Code =
  | 'bad_request' | 'unknown_market' | 'unknown_type' | 'unknown_candidate' | 'unknown_visit'
  | 'conflict' | 'too_large' | 'busy' | 'gone' | 'storage';

export type Decision = { seq: number; visit: string } & (
  | { event: 'probe'; candidate: string; p: number; attempt: number }
  | { event: 'match'; candidate: string; weight: number }
  | { event: 'end'; reason: Reason }
);

export interface Status {
  event: 'status';
  seq: number;
  round: number;
  arrivals: number;
  probes: number;
  matches: number;
  weight: number;
  open_visits: number;
  protocol: number;
}

export interface Refusal {
  event: 'error';
  code: Code;
  message: string;
  visit?: string;
}

export type Reply =
  | Decision | Status | Refusal | { event: 'ok' } | { event: 'events'; decisions: Decision[] };

/**
 * `gone`: the service no longer keeps the seqs from first to last, so they are skipped.
 * `restart`: the service lost its state, and the market goes on from seq 1.
 * `market` is there if the subscription names its markets, or the service has several.
 */
export type Notice = { market?: string } & (
  Decision | { event: 'gone'; first: number; last: number } | { event: 'restart' }
);

/** PEM text, as node:tls takes it. The service's certificate must be for `name`, or the host. */
export interface Tls {
  ca: string | Uint8Array;
  cert?: string | Uint8Array;
  key?: string | Uint8Array;
  name?: string;
}

export interface ConnectOptions {
  /** For one call, with all its connecting and resending. 5000 by default. */
  timeoutMs?: number;
  /** Required for a tls+tcp:// URL, and refused with any other. */
  tls?: Tls;
}

export interface ClientOptions extends ConnectOptions {
  /** The market of every request that names none. */
  market?: Name;
}

/**
 * Connects on first use, and again whenever the connection breaks. A call sends its request again
 * until it times out, which is safe because the service decides nothing twice. Calls may overlap,
 * and are then served in any order. An idle client does not keep the process alive.
 */
export class Client {
  /** tcp://HOST:PORT, tls+tcp://HOST:PORT or ipc://PATH; tcp://127.0.0.1:7450 by default. */
  constructor(url?: string, options?: ClientOptions);

  arrive(visit: Name, type: Name, options?: { user?: Name; exclude?: Iterable<Name> }):
    Promise<Decision>;
  answer(visit: Name, candidate: Name, accepted: boolean): Promise<Decision>;
  leave(visit: Name): Promise<Decision>;
  round(round: number): Promise<void>;
  pause(candidate: Name): Promise<void>;
  resume(candidate: Name): Promise<void>;
  block(user: Name, candidate: Name): Promise<void>;
  events(from: number, limit?: number): Promise<Decision[]>;
  status(): Promise<Status>;
  reload(): Promise<void>;

  /** Sends any request. Here and above, a refusal rejects with Refused. */
  call(request: Request): Promise<Exclude<Reply, Refusal>>;

  /** A reply for each request, refusals among them. Refused means the message as a whole. */
  batch(requests: Iterable<Request>): Promise<Reply[]>;

  /** Rejects the calls that are out with Unavailable. A later call connects again. */
  close(): void;
}

export interface SubscribeOptions extends ConnectOptions {
  /** Where the service publishes; by default port 7451, if it takes requests on 7450. */
  publish?: string;
  /** By default, each market is followed from the first time that it publishes. */
  markets?: readonly Name[];
  /** The first seq of each market; by default, the next to be decided. */
  from?: number;
}

/**
 * Yields each of a market's decisions once and in order, and outlasts a service that is away.
 * Leaving the loop closes it.
 */
export interface Subscription extends AsyncIterable<Notice> {
  close(): void;
}

/** `url` is where the service takes requests. No decision made after this resolves is missed. */
export function subscribe(url?: string, options?: SubscribeOptions): Promise<Subscription>;

export class ProbematchError extends Error {}

/** No reply came. The request may or may not have been served, and is safe to repeat. */
export class Unavailable extends ProbematchError {}

/** The other end does not speak the protocol. */
export class ProtocolError extends ProbematchError {}

/** The service refused a request, which changed nothing. */
export class Refused extends ProbematchError {
  constructor(refusal: Refusal);
  readonly code: Code;
  readonly visit: string | undefined;
}
