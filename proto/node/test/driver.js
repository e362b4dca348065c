// `send` and `watch` on the Node client, for tests/clients/conformance.py.
import console from 'node:console';
import { readFileSync } from 'node:fs';
import process from 'node:process';
import { createInterface } from 'node:readline';
import { Client, Refused, subscribe } from '../index.js';

const [command, ...words] = process.argv.slice(2);
/** @type {Record<string, string | undefined>} */
const given = {};
for (let at = 0; at < words.length; at += 2) given[words[at].slice(2)] = words[at + 1];

const [ca, cert, key] = [given['tls-ca'], given['tls-cert'], given['tls-key']].map(
  (path) => (path ? readFileSync(path) : undefined));
const options = {
  timeoutMs: 1000 * Number(given.timeout),
  tls: ca && { ca, cert, key, name: given['tls-name'] },
};

async function send() {
  const client = new Client(given.to, options);
  for await (const line of createInterface({ input: process.stdin })) {
    const message = JSON.parse(line);
    const reply = Array.isArray(message) ? client.batch(message) : client.call(message);
    console.log(JSON.stringify(await reply.catch((error) => {
      if (!(error instanceof Refused)) throw error;
      return { event: 'error', code: error.code, visit: error.visit };
    })));
  }
}

async function watch() {
  const from = given.from ? Number(given.from) : undefined;
  const markets = given.market?.split(',');
  const notices = await subscribe(given.to, { ...options, publish: given.publish, markets, from });
  console.error('ready');
  let left = Number(given.count);
  for await (const notice of notices) {
    if (notice.event === 'gone') {
      console.error(`${notice.first} to ${notice.last} are gone`);
    } else if (notice.event === 'restart') {
      console.error('restarted');
    } else {
      console.log(JSON.stringify(notice));
      if (--left === 0) return;
    }
  }
}

await (command === 'send' ? send() : watch()).catch((error) => {
  console.error(error.message);
  process.exitCode = error instanceof TypeError ? 2 : 1;
});
