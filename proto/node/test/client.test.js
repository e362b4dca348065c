// tests/clients/node_test.py starts the service, with the markets oslo and rome.
import assert from 'node:assert/strict';
import { env } from 'node:process';
import test from 'node:test';
import { Client, Unavailable, subscribe } from '../index.js';
import { Address } from '../lib/address.js';

const { PM_LISTEN: url, PM_PUBLISH: publish } = env;
assert.ok(url && publish, 'run these tests through ctest');
const timeoutMs = 60_000;

/** @param {import('../index.js').Decision} decision */
const gist = (decision) => (decision.event === 'end' ? decision.reason : decision.candidate);

test('every op has its method', async () => {
  const client = new Client(url, { market: 'rome', timeoutMs });
  assert.equal(gist(await client.arrive(1, 'hiker', { exclude: new Set(['cam']) })), 'dee');
  assert.equal((await client.answer(1, 'dee', true)).event, 'match');
  await client.pause('cam');
  await client.block('ann', 'dee');
  assert.equal(gist(await client.arrive(2, 'hiker', { user: 'ann' })), 'no_candidate');
  await client.resume('cam');
  assert.equal(gist(await client.arrive(3, 'hiker')), 'cam');
  assert.equal(gist(await client.leave(3)), 'left');
  await client.round(4);
  await client.reload();
  assert.deepEqual((await client.events(2, 2)).map(({ seq }) => seq), [2, 3]);
  const { seq, round } = await client.status();
  assert.deepEqual([seq, round], [5, 4]);
});

test('overlapping calls get their own replies, and a bigint is an exact name', async () => {
  const client = new Client(url, { market: 'oslo', timeoutMs });
  const visits = Array.from({ length: 500 }, (_, n) => 2n ** 70n + BigInt(n));
  const decisions = await Promise.all(visits.map((visit) => client.arrive(visit, 'hiker')));
  assert.deepEqual(decisions.map(({ visit }) => visit), visits.map(String));
});

test('refusals and misuse reject', async () => {
  const client = new Client(url, { market: 'oslo', timeoutMs });
  await assert.rejects(client.arrive('v', 'diver'), { name: 'Refused', code: 'unknown_type' });
  await assert.rejects(client.leave('v'.repeat(20 << 20)), { code: 'too_large' });
  await assert.rejects(client.arrive('v', 'hiker', { exclude: 'cam' }), TypeError);
  assert.throws(() => new Client(`tls+${url}`, { tls: { ca: 'ca.crt' } }), /not a path/);
});

test('closing ends the calls that are out, and a subscription that waits', async () => {
  const client = new Client(url, { market: 'oslo', timeoutMs });
  const status = client.status();
  client.close();
  await assert.rejects(status, Unavailable);
  assert.equal((await client.status()).event, 'status');

  const subscription = await subscribe(url, { publish, timeoutMs });
  const waiting = subscription[Symbol.asyncIterator]().next();
  subscription.close();
  assert.equal((await waiting).done, true);
});

test('only the default port tells where a service publishes', async () => {
  assert.equal(new Address('tcp://[::1]:7450').usualFeed(), 'tcp://[::1]:7451');
  await assert.rejects(subscribe(url), /give the publish option/);
});
