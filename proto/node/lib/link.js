// nng's framing over a socket: a greeting each way, then messages that begin with their length.
import { Buffer } from 'node:buffer';
import { clearTimeout, setTimeout } from 'node:timers';
import { decode } from '@msgpack/msgpack';
import { ProtocolError, Unavailable } from './errors.js';

export const REQ = 0x30;
export const SUB = 0x21;
const ROLES = new Map([[REQ ^ 1, 'takes requests'], [SUB ^ 1, 'publishes']]);
const GREETING_START = Buffer.from('\0SP\0\0');
const REDIAL_LEAST_MS = 10;
const REDIAL_MOST_MS = 250;

/**
 * @param {Uint8Array} body
 * @param {string} url
 * @returns {any}
 */
export function unpack(body, url) {
  try {
    return decode(body);
  } catch (cause) {
    throw new ProtocolError(`${url} sent a message that is not msgpack`, { cause });
  }
}

/**
 * @typedef {object} Listener
 * @property {() => void} opened Called for each new connection.
 * @property {(body: Buffer) => void} received
 * @property {(error: Error) => void} failed Dialling again would not help, so the link has stopped.
 */

/** A connection that, from start() until stop(), is dialled again whenever it breaks. */
export class Link {
  connected = false;
  progress = 0; // Counts dials and reads.
  #address;
  #role;
  #listener;
  #prefix;
  /** @type {import('node:net').Socket | undefined} */ #socket;
  /** @type {NodeJS.Timeout | undefined} */ #redial;
  /** @type {Error | undefined} */ #cause;
  /** @type {Buffer[]} */ #chunks = [];
  #length = 0;
  #needed = 0; // Chunks are joined only when this many bytes have come.
  #pauseMs = REDIAL_LEAST_MS;

  /**
   * @param {import('./address.js').Address} address
   * @param {number} role
   * @param {Listener} listener
   */
  constructor(address, role, listener) {
    this.#address = address;
    this.#role = role;
    this.#listener = listener;
    this.#prefix = address.path ? 1 : 0; // Only ipc:// has a byte, 1, before the length.
  }

  start() {
    if (this.#socket || this.#redial) return;
    const socket = this.#address.connect().unref();
    this.#socket = socket;
    this.progress++;
    this.#chunks = [];
    this.#length = this.#needed = 0;
    let cause = new Error('the connection was closed');
    socket.on('data', (chunk) => socket === this.#socket && this.#receive(chunk));
    socket.on('error', (error) => { cause = error; });
    socket.on('close', () => socket === this.#socket && this.#broke(socket, cause));
    socket.write(Buffer.from([...GREETING_START, this.#role, 0, 0]));
  }

  stop() {
    clearTimeout(this.#redial);
    this.#socket?.destroy();
    this.#socket = this.#redial = undefined;
    this.connected = false;
  }

  /** @param {Uint8Array[]} parts */
  send(...parts) {
    const head = Buffer.alloc(this.#prefix + 8, 1);
    head.writeBigUInt64BE(BigInt(parts.reduce((sum, part) => sum + part.length, 0)), this.#prefix);
    this.#socket?.write(Buffer.concat([head, ...parts]));
  }

  /** @param {boolean} flowing */
  setFlowing(flowing) {
    if (flowing) this.#socket?.resume();
    else this.#socket?.pause();
  }

  /** @param {number} timeoutMs */
  timedOut(timeoutMs) {
    const cause = this.connected ? undefined : this.#cause;
    const words = `no answer from ${this.#address.url} within ${timeoutMs / 1000} s`;
    return new Unavailable(cause ? `${words}: ${cause.message}` : words, { cause });
  }

  /**
   * @param {import('node:net').Socket} socket
   * @param {Error} cause
   */
  #broke(socket, cause) {
    this.stop();
    if ('authorizationError' in socket && socket.authorizationError) {
      const words = `cannot trust the service at ${this.#address.url}: ${cause.message}`;
      this.#listener.failed(new Unavailable(words, { cause }));
      return;
    }
    this.#cause = cause;
    this.#redial = setTimeout(() => {
      this.#redial = undefined;
      this.start();
    }, this.#pauseMs).unref();
    this.#pauseMs = Math.min(2 * this.#pauseMs, REDIAL_MOST_MS);
  }

  /** @param {Buffer} chunk */
  #receive(chunk) {
    this.progress++;
    this.#chunks.push(chunk);
    this.#length += chunk.length;
    if (this.#length < Math.max(this.#needed, 8)) return;
    try {
      const bytes = Buffer.concat(this.#chunks);
      const rest = this.#takeMessages(this.connected ? bytes : this.#takeGreeting(bytes));
      this.#chunks = [rest];
      this.#length = rest.length;
    } catch (error) {
      this.stop();
      this.#listener.failed(/** @type {Error} */ (error));
    }
  }

  /** @param {Buffer} bytes */
  #takeGreeting(bytes) {
    const { url } = this.#address;
    const found = bytes.subarray(0, 5).equals(GREETING_START) && ROLES.get(bytes[5]);
    const wanted = ROLES.get(this.#role ^ 1);
    if (!found) throw new ProtocolError(`another program is listening at ${url}`);
    if (found !== wanted) {
      throw new ProtocolError(`${url} is where the service ${found}, not where it ${wanted}`);
    }
    this.connected = true;
    this.#listener.opened();
    return bytes.subarray(8);
  }

  /** @param {Buffer} bytes */
  #takeMessages(bytes) {
    const start = this.#prefix + 8;
    for (;;) {
      const length = bytes.length < start ? 0 : Number(bytes.readBigUInt64BE(this.#prefix));
      this.#needed = start + length;
      if (bytes.length < this.#needed) return bytes;
      this.#pauseMs = REDIAL_LEAST_MS;
      this.#listener.received(bytes.subarray(start, this.#needed));
      bytes = bytes.subarray(this.#needed);
    }
  }
}
