import { Buffer } from 'node:buffer';
import net from 'node:net';
import tls from 'node:tls';

export const DEFAULT_URL = 'tcp://127.0.0.1:7450';
const NETWORK_URL = /^(?:tls\+)?tcp[46]?:\/\/(?:\[([^\]]+)\]|([^:/]+)):(\d{1,5})$/;

/** @param {string | Uint8Array | undefined} text */
const pem = (text) => (text instanceof Uint8Array ? Buffer.from(text) : text);

/** @param {import('../index.js').Tls} options */
function secureContext({ ca, cert, key }) {
  if (!pem(ca)?.includes('-----BEGIN')) throw new TypeError('tls.ca must be PEM text, not a path');
  if (key && !cert) throw new TypeError('tls.key needs tls.cert');
  return tls.createSecureContext({ ca: pem(ca), cert: pem(cert), key: pem(key ?? cert) });
}

/** A checked URL, and how to connect to it. */
export class Address {
  #host;
  #port;
  #name;
  #context;

  /**
   * @param {string} url
   * @param {import('../index.js').Tls} [security]
   */
  constructor(url, security) {
    const parts = NETWORK_URL.exec(url);
    this.url = url;
    this.path = url.startsWith('ipc://') ? url.slice('ipc://'.length) : '';
    this.#host = parts?.[1] ?? parts?.[2] ?? '';
    this.#port = Number(parts?.[3]);
    if (!this.path && !(this.#port >= 1 && this.#port <= 65535)) {
      throw new TypeError(`"${url}" is not tcp://HOST:PORT, tls+tcp://HOST:PORT or ipc://PATH`);
    }
    if (url.startsWith('tls+') !== Boolean(security)) {
      throw new TypeError(`${url}: a tls+tcp:// URL and the tls option need each other`);
    }
    this.#name = security?.name ?? this.#host;
    this.#context = security && secureContext(security);
  }

  /** Beside any other port than the default one, there may well be another service. */
  usualFeed() {
    if (this.#port !== 7450) {
      throw new TypeError(`${this.url} is not on the usual port, so give the publish option`);
    }
    return this.url.replace(/\d+$/, '7451');
  }

  /** @returns {net.Socket} */
  connect() {
    if (this.path) return net.connect(this.path);
    const target = { host: this.#host, port: this.#port };
    const socket = !this.#context ? net.connect(target) : tls.connect({
      ...target,
      secureContext: this.#context,
      rejectUnauthorized: true,
      servername: net.isIP(this.#name) ? undefined : this.#name,
      checkServerIdentity: (_, certificate) => tls.checkServerIdentity(this.#name, certificate),
    });
    return socket.setNoDelay().setKeepAlive(true);
  }
}
