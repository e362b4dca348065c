import { clearTimeout, setTimeout } from 'node:timers';
import { ProtocolError } from './errors.js';
import { Link, SUB, unpack } from './link.js';

const QUEUE_MOST = 64; // Past this many messages the service is left to drop what follows.

/**
 * @typedef {object} Publication
 * @property {string} market
 * @property {import('../index.js').Decision[]} decisions
 * @property {number} connection Differs after a reconnection.
 */

/** Published messages, in order, perhaps with some missing. */
export class Feed {
  #url;
  #link;
  #connection = 0;
  /** @type {{body: Buffer, connection: number}[]} */ #queue = [];
  /** @type {Error | undefined} */ #failure;
  #wake = () => {};

  /** @param {import('./address.js').Address} address */
  constructor(address) {
    this.#url = address.url;
    this.#link = new Link(address, SUB, {
      opened: () => {
        this.#connection++;
        this.#wake();
      },
      received: (body) => {
        this.#queue.push({ body, connection: this.#connection });
        this.#link.setFlowing(this.#queue.length < QUEUE_MOST);
        this.#wake();
      },
      failed: (error) => {
        this.#failure = error;
        this.#wake();
      },
    });
  }

  /** @param {number} timeoutMs */
  async connect(timeoutMs) {
    this.#link.start();
    await this.#change(timeoutMs);
    if (!this.#connection) throw this.#link.timedOut(timeoutMs);
  }

  /** Drops the connection and what it brought. A later receive() connects again. */
  disconnect() {
    this.#link.stop();
    this.#queue = [];
    this.#wake();
  }

  /**
   * @param {number} waitMs
   * @returns {Promise<Publication | undefined>}
   */
  async receive(waitMs) {
    if (!this.#queue.length) {
      this.#link.start();
      this.#link.setFlowing(true);
      await this.#change(waitMs);
    }
    const next = this.#queue.shift();
    if (!next) return undefined;
    const message = unpack(next.body, this.#url);
    if (!Array.isArray(message) || !Array.isArray(message[1])) {
      throw new ProtocolError(`${this.#url} did not publish [market, [decision, ...]]`);
    }
    return { market: message[0], decisions: message[1], connection: next.connection };
  }

  /** @param {number} waitMs */
  async #change(waitMs) {
    await new Promise((resolve) => {
      const timer = setTimeout(() => this.#wake(), waitMs);
      this.#wake = () => resolve(clearTimeout(timer));
    });
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure;
  }
}
