// Publishing may drop decisions, so each market has a bookmark, and `events` fills in.
//
// Each fetch also asks again for the last decision seen, the anchor. If the service now has another
// decision at that seq, or none, it has lost its state and is counting from 1 again.
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { Address, DEFAULT_URL } from './address.js';
import { Client, DEFAULT_TIMEOUT_MS } from './client.js';
import { ProtocolError, Refused, Unavailable } from './errors.js';
import { Feed } from './feed.js';

/** @import { Decision, Notice, Reply, SubscribeOptions } from '../index.js' */

const QUIET_MS = 1000; // Without a publication for this long, a market is asked for its tail.
const PAUSE_MS = 200; // Between attempts to reach a service that is away.
const PAGE = 1000;

class Bookmark {
  /** @type {Decision | undefined} */ anchor;
  publishedSeq = 0; // The last that the feed brought.
  reconnected = false; // Since then, so the next publication may be a new service's.
  dueMs = 0; // When to fetch if nothing is published.

  /**
   * @param {string | undefined} market Undefined for a service's only market.
   * @param {number} next The seq to deliver next.
   */
  constructor(market, next) {
    this.market = market;
    this.next = next;
  }
}

/**
 * The decisions in a reply to `events`; undefined if they are gone.
 * @param {Reply} reply
 */
function pageOf(reply) {
  if (reply.event === 'events') return reply.decisions;
  if (reply.event !== 'error') throw new ProtocolError(`the reply to events is ${reply.event}`);
  if (reply.code !== 'gone') throw new Refused(reply);
  return undefined;
}

/**
 * @param {unknown} error
 * @param {string[]} codes
 */
const refusedWith = (error, ...codes) => error instanceof Refused && codes.includes(error.code);

class Subscription {
  #client;
  #feed;
  #from;
  #connection = 0;
  #discovers = false;
  #closed = false;
  /** @type {Map<string | undefined, Bookmark>} */ #bookmarks = new Map();
  /** @type {Notice[]} */ #ready = [];
  /** @type {{mark: Bookmark, decisions: Decision[]} | undefined} */ #publication;

  /**
   * @param {string} url
   * @param {SubscribeOptions} options
   */
  constructor(url, { publish, from, timeoutMs, tls }) {
    this.#client = new Client(url, { timeoutMs, tls });
    this.#feed = new Feed(new Address(publish ?? new Address(url, tls).usualFeed(), tls));
    this.#from = from;
  }

  /** @param {SubscribeOptions} options */
  async open({ markets = [], timeoutMs = DEFAULT_TIMEOUT_MS }) {
    try {
      for (const market of markets.length ? markets.map(String) : [undefined]) {
        await this.#follow(market);
      }
    } catch (error) {
      // Only a service with several markets refuses a request that names none.
      if (markets.length || !refusedWith(error, 'bad_request', 'unknown_market')) throw error;
      this.#discovers = true;
    }
    await this.#feed.connect(timeoutMs);
  }

  close() {
    this.#closed = true;
    this.#feed.disconnect();
    this.#client.close();
  }

  async *[Symbol.asyncIterator]() {
    try {
      while (!this.#closed) {
        const notice = this.#ready.shift();
        if (notice) yield notice;
        else await this.#step().catch((error) => this.#outlast(error));
      }
    } finally {
      this.close();
    }
  }

  /** @param {unknown} error */
  async #outlast(error) {
    if (!(error instanceof Unavailable || refusedWith(error, 'busy', 'storage'))) throw error;
    if (!this.#closed) await sleep(PAUSE_MS);
  }

  /** @param {string | undefined} market */
  async #follow(market) {
    const last = await this.#lastSeq(market);
    const mark = new Bookmark(market, this.#from ?? last + 1);
    this.#bookmarks.set(market, mark);
    if (last) mark.anchor = (await this.#ask(mark, [last, 1]))[0]?.[0];
  }

  /**
   * @param {string | undefined} market
   * @returns {Promise<number>}
   */
  async #lastSeq(market) {
    return (await this.#client.call({ op: 'status', market })).seq;
  }

  /**
   * @param {Bookmark} mark
   * @param {number[][]} ranges Each is [from, limit].
   */
  async #ask({ market }, ...ranges) {
    const batch = this.#client.batch(
      ranges.map(([from, limit]) => ({ op: 'events', market, from, limit })));
    return (await batch).map(pageOf);
  }

  async #step() {
    if (this.#publication) {
      const { mark, decisions } = this.#publication;
      const [{ seq }] = decisions;
      if (mark.reconnected || seq > mark.next) return this.#fetch(mark, seq);
      this.#publication = undefined;
      return this.#deliver(mark, decisions);
    }
    let soonest;
    for (const mark of this.#bookmarks.values()) {
      if (!soonest || mark.dueMs < soonest.dueMs) soonest = mark;
    }
    const waitMs = soonest ? soonest.dueMs - performance.now() : QUIET_MS;
    if (soonest && waitMs <= 0) return this.#fetch(soonest);
    const publication = await this.#feed.receive(waitMs);
    return publication?.decisions.length ? this.#accept(publication) : undefined;
  }

  /** @param {import('./feed.js').Publication} publication */
  #accept({ market, decisions, connection }) {
    if (connection !== this.#connection) {
      for (const mark of this.#bookmarks.values()) mark.reconnected = true;
    }
    this.#connection = connection;
    const [{ seq }] = decisions;
    if (this.#discovers && !this.#bookmarks.has(market)) {
      this.#bookmarks.set(market, new Bookmark(market, this.#from ?? seq));
    }
    const mark = this.#bookmarks.get(undefined) ?? this.#bookmarks.get(market);
    if (!mark) return;
    // Nothing is published twice. This finds a new service that has repeated the anchor.
    if (mark.reconnected && seq <= mark.publishedSeq) return this.#restart(mark);
    mark.publishedSeq = decisions[decisions.length - 1].seq;
    mark.dueMs = performance.now() + QUIET_MS;
    this.#publication = { mark, decisions };
  }

  /**
   * Both questions go in one batch, so that one service answers both.
   * @param {Bookmark} mark
   * @param {number} [publishedSeq]
   */
  async #fetch(mark, publishedSeq) {
    mark.dueMs = performance.now() + QUIET_MS;
    const check = mark.anchor ? [[mark.anchor.seq, 1]] : [];
    const [page, anchors] = await this.#ask(mark, [mark.next, PAGE], ...check);
    if (anchors && !isDeepStrictEqual(anchors, [mark.anchor])) return this.#restart(mark);
    mark.reconnected = false;
    if (!page) return this.#skipGone(mark, publishedSeq ?? (await this.#lastSeq(mark.market)) + 1);
    if (!page.length) this.#publication = undefined; // Repeats, or a lost service's.
    else if (page[0].seq !== mark.next) throw new ProtocolError(`events skip seq ${mark.next}`);
    if (page.length === PAGE) mark.dueMs -= QUIET_MS;
    return this.#deliver(mark, page);
  }

  /**
   * Finds the oldest decision that is kept, by halving.
   * @param {Bookmark} mark
   * @param {number} kept A seq that can be had.
   */
  async #skipGone(mark, kept) {
    let gone = mark.next;
    if (kept <= gone) return;
    while (gone + 1 < kept) {
      const middle = Math.floor((gone + kept) / 2);
      const [page] = await this.#ask(mark, [middle, 1]);
      if (page) kept = middle;
      else gone = middle;
    }
    this.#notify(mark, { event: 'gone', first: mark.next, last: gone });
    mark.next = gone + 1;
    mark.dueMs = 0;
  }

  /** @param {Bookmark} mark */
  #restart(mark) {
    this.#feed.disconnect(); // It may still hold the lost service's decisions.
    this.#bookmarks.set(mark.market, new Bookmark(mark.market, 1));
    this.#publication = undefined;
    this.#notify(mark, { event: 'restart' });
  }

  /**
   * @param {Bookmark} mark
   * @param {Decision[]} decisions
   */
  #deliver(mark, decisions) {
    for (const decision of decisions) {
      if (decision.seq !== mark.next) continue;
      mark.anchor = decision;
      mark.next++;
      this.#notify(mark, decision);
    }
  }

  /**
   * @param {Bookmark} mark
   * @param {Notice} notice
   */
  #notify({ market }, notice) {
    this.#ready.push(market === undefined ? { ...notice } : { ...notice, market });
  }
}

/** @type {typeof import('../index.js').subscribe} */
export async function subscribe(url = DEFAULT_URL, options = {}) {
  const { markets = [], from = 1 } = options;
  if (!Array.isArray(markets)) throw new TypeError('markets must be an array');
  if (!Number.isInteger(from) || from < 1) throw new RangeError(`from is ${from}, which is no seq`);
  const subscription = new Subscription(url, options);
  try {
    await subscription.open(options);
  } catch (error) {
    subscription.close();
    throw error;
  }
  return subscription;
}
