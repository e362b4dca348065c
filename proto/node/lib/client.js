import { Buffer } from 'node:buffer';
import { clearTimeout, setTimeout } from 'node:timers';
import { Encoder } from '@msgpack/msgpack';
import { Address, DEFAULT_URL } from './address.js';
import { ProtocolError, Refused, Unavailable } from './errors.js';
import { Link, REQ, unpack } from './link.js';

/** @import { Client as Declared, ClientOptions, Name, Request } from '../index.js' */

export const DEFAULT_TIMEOUT_MS = 5000;
const TIMEOUT_MOST_MS = 86_400_000;
const MESSAGE_MAX = 4 << 20;
const ID_BIT = 0x80000000; // nng sets it in every request id.

const encoder = new Encoder({ ignoreUndefined: true });

/**
 * As a string, a bigint of any size is an exact name.
 * @param {unknown} value
 * @returns {unknown}
 */
function spellBigints(value) {
  if (typeof value === 'bigint') return String(value);
  return Array.isArray(value) ? value.map(spellBigints) : value;
}

/**
 * @typedef {object} Call
 * @property {Uint8Array[]} parts The request id and the body.
 * @property {NodeJS.Timeout} timer
 * @property {(body: Buffer) => void} resolve
 * @property {(error: Error) => void} reject
 */

/** @implements {Declared} */
export class Client {
  #url;
  #market;
  #timeoutMs;
  #link;
  #lastId = 0;
  /** @type {Map<number, Call>} */ #calls = new Map();

  /**
   * @param {string} url
   * @param {ClientOptions} options
   */
  constructor(url = DEFAULT_URL, { market, timeoutMs = DEFAULT_TIMEOUT_MS, tls } = {}) {
    if (!(timeoutMs > 0 && timeoutMs <= TIMEOUT_MOST_MS)) {
      throw new RangeError(`timeoutMs is ${timeoutMs}; expected above 0, and a day at most`);
    }
    this.#url = url;
    this.#market = market;
    this.#timeoutMs = timeoutMs;
    this.#link = new Link(new Address(url, tls), REQ, {
      opened: () => this.#calls.forEach((call) => this.#link.send(...call.parts)),
      received: (body) => this.#settle(body.readUInt32BE())?.resolve(body.subarray(4)),
      failed: (error) => this.#rejectAll(error),
    });
  }

  /** @type {Declared['arrive']} */
  async arrive(visit, type, { user, exclude = [] } = {}) {
    if (typeof exclude === 'string') throw new TypeError('exclude is one string; expected a list');
    return this.call({ op: 'arrive', visit, type, user, exclude: [...exclude] });
  }

  /** @type {Declared['answer']} */
  answer(visit, candidate, accepted) {
    return this.call({ op: 'answer', visit, candidate, accepted });
  }

  /** @param {Name} visit */
  leave(visit) {
    return this.call({ op: 'leave', visit });
  }

  /** @param {number} round */
  async round(round) {
    await this.call({ op: 'round', round });
  }

  /** @param {Name} candidate */
  async pause(candidate) {
    await this.call({ op: 'pause', candidate });
  }

  /** @param {Name} candidate */
  async resume(candidate) {
    await this.call({ op: 'resume', candidate });
  }

  /** @type {Declared['block']} */
  async block(user, candidate) {
    await this.call({ op: 'block', user, candidate });
  }

  /** @type {Declared['events']} */
  async events(from, limit) {
    return (await this.call({ op: 'events', from, limit })).decisions;
  }

  status() {
    return this.call({ op: 'status' });
  }

  async reload() {
    await this.call({ op: 'reload' });
  }

  /** @param {Request} request */
  async call(request) {
    return this.#accept(await this.#exchange(this.#addressed(request)));
  }

  /** @type {Declared['batch']} */
  async batch(requests) {
    const message = Array.from(requests, (request) => this.#addressed(request));
    const replies = await this.#exchange(message);
    if (Array.isArray(replies) && replies.length === message.length) return replies;
    this.#accept(replies);
    throw new ProtocolError(`${this.#url} did not reply to each request of a batch`);
  }

  close() {
    this.#link.stop();
    this.#rejectAll(new Unavailable('the client was closed'));
  }

  /** @param {Request} request */
  #addressed(request) {
    const fields = Object.entries({ ...request, market: request.market ?? this.#market });
    return Object.fromEntries(fields.map(([key, value]) => [key, spellBigints(value)]));
  }

  /** @param {any} reply */
  #accept(reply) {
    if (!reply?.event) throw new ProtocolError(`${this.#url} sent a reply without an event`);
    if (reply.event === 'error') throw new Refused(reply);
    return reply;
  }

  /** @param {unknown} message */
  async #exchange(message) {
    const body = encoder.encode(message);
    if (body.length > MESSAGE_MAX) {
      const words = `the message has ${body.length} bytes; the limit is ${MESSAGE_MAX}`;
      throw new Refused({ event: 'error', code: 'too_large', message: words });
    }
    const id = (this.#lastId = ((this.#lastId + 1) | ID_BIT) >>> 0);
    const head = Buffer.alloc(4);
    head.writeUInt32BE(id);
    const reply = await new Promise((resolve, reject) => {
      if (this.#link.connected) this.#link.send(head, body);
      else this.#link.start();
      const { progress } = this.#link;
      const timer = setTimeout(() => this.#expire(id, progress), this.#timeoutMs);
      this.#calls.set(id, { parts: [head, body], timer, resolve, reject });
    });
    return unpack(reply, this.#url);
  }

  /** @param {number} id */
  #settle(id) {
    const call = this.#calls.get(id);
    this.#calls.delete(id);
    clearTimeout(call?.timer);
    return call;
  }

  /**
   * A connection that was silent for the whole call may be dead, so the others move to a new one.
   * @param {number} id
   * @param {number} progress The link's, when the call began.
   */
  #expire(id, progress) {
    this.#settle(id)?.reject(this.#link.timedOut(this.#timeoutMs));
    if (this.#link.progress !== progress) return;
    this.#link.stop();
    if (this.#calls.size) this.#link.start();
  }

  /** @param {Error} error */
  #rejectAll(error) {
    for (const id of this.#calls.keys()) this.#settle(id)?.reject(error);
  }
}
