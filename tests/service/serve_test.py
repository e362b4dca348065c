"""Requests, publications, the clock and bad messages, against the real service."""
import signal
import struct

import harness
import msgpack
import service
from service import answer, arrive


class InMemory(service.ServiceTest):
    storage = ["--no-state"]

    def start(self, *more, **market):
        self.service = self.serve(self.market(**market), "--policy", "top", *self.storage, *more)
        return self.service.connect()

    def test_warnings_about_a_source_are_mentioned_without_its_names(self):
        self.write("park/pairs.csv", "type,candidate,p\nhiker,cam,0.5\n")
        self.write("park/types.csv", "type,rate,patience\nhikre,2,3\n")
        log = self.serve("park", "--no-state").log
        self.assertIn("park: its files gave warnings", log)
        self.assertNotIn("hik", log)
        self.assertIn("hikre", self.run_command("show", "park").stderr)

    def test_a_visit_is_answered_and_published(self):
        client = self.start()
        subscriber = self.service.subscribe()
        first = client.ask(arrive("v1"))
        self.assertEqual(first, {"event": "probe", "seq": 1, "visit": "v1", "candidate": "cam",
                                 "p": 0.5, "attempt": 1})
        second = client.ask(answer(first, False))
        match = client.ask(answer(second, True))
        self.assertEqual(match, {"event": "match", "seq": 3, "visit": "v1", "candidate": "dee",
                                 "weight": 1})
        self.assertEqual(subscriber.receive(), ["oslo", [first]])
        self.assertEqual(subscriber.take(2), [second, match])
        self.assertEqual(client.events(), [first, second, match])

    def test_a_repeat_is_not_published_again(self):
        client = self.start()
        subscriber = self.service.subscribe()
        first = client.ask(arrive("v1"))
        self.assertEqual(client.ask(arrive("v1")), first)
        second = client.ask(arrive("v2"))
        self.assertEqual(subscriber.take(2), [first, second])

    def test_a_batch_is_answered_in_order_whatever_it_holds(self):
        replies = self.start().ask([arrive("v1"), 7, arrive("v2", "nobody"), {"op": "timeout"},
                                    arrive("v3", market="rome"), arrive("v4"), {"op": "status"}])
        self.assertEqual([reply.get("code", reply["event"]) for reply in replies],
                         ["probe", "bad_request", "unknown_type", "bad_request", "unknown_market",
                          "probe", "status"])
        self.assertEqual([replies[2]["visit"], replies[4]["visit"]], ["v2", "v3"])
        self.assertEqual(replies[-1]["seq"], 2)

    def test_bad_messages_get_one_refusal_and_change_nothing(self):
        client = self.start()
        good = msgpack.packb([arrive("v1"), arrive("v2")])
        for message in [b"", b"\xc1", good[:-1], good + b"\0", b"\xdd\0\0\x10\0", b"\xa1x"]:
            self.assert_code(client.ask(message), "bad_request")
        for message in [[{"op": "status"}] * 10001, arrive("v1", padding="x" * (4 << 20))]:
            self.assert_code(client.ask(message), "too_large")
        self.assertEqual(client.ask(b"\x91" * 100000 + b"\0")["event"], "error")
        self.assertEqual(client.ask([]), [])
        self.assertEqual(client.status()["seq"], 0)

    def test_a_far_larger_message_closes_only_its_connection(self):
        client = self.start()
        client.socket.sendall(struct.pack(">Q", 1 << 40))
        self.assertRaises(ConnectionError, client.read_message)
        self.assertEqual(self.service.connect().status()["seq"], 0)

    def test_framing(self):
        client, body = self.start(), msgpack.packb([])
        route = struct.pack(">III", 7, 8, 1 << 31)  # As through two of nng's devices.
        for byte in struct.pack(">Q", len(route + body)) + route + body:
            client.socket.sendall(bytes([byte]))
        self.assertEqual(client.read_message(), route + body)
        for frame in [b"", b"\x80", b"\0" * 64]:
            stray = self.service.connect()
            stray.write_message(frame)
            self.assertRaises(ConnectionError, stray.read_message)
        with self.assertRaises(ConnectionError), service.Subscriber(self.service.listen) as wrong:
            wrong.receive()

    def test_one_connection_is_decided_in_order(self):
        client = self.start(capacity=1000)
        sent = [client.send(arrive(i, padding="x" * (i % 7 * 4000))) for i in range(500)]
        self.assertEqual([client.receive(i)["seq"] for i in sent], list(range(1, 501)))

    def test_many_clients_share_one_order(self):
        self.start(capacity=10000)
        subscriber = self.service.subscribe()
        clients = [self.service.connect() for _ in range(8)]
        sent = [(client, client.send([arrive(f"{c}-{m}-{i}") for i in range(1 + m % 5)]))
                for m in range(100) for c, client in enumerate(clients)]
        replies = [reply for client, sent_id in sent for reply in client.receive(sent_id)]
        replies.sort(key=lambda reply: reply["seq"])
        self.assertEqual([reply["seq"] for reply in replies], list(range(1, 2401)))
        self.assertEqual(subscriber.take(2400), replies)

    def test_a_timeout_comes_without_any_request(self):
        client = self.start("--answer-timeout", 0.05)
        subscriber = self.service.subscribe()
        probe = client.ask(arrive("v1"))
        end = subscriber.take(2)[1]
        self.assertEqual(end, {"event": "end", "seq": 2, "visit": "v1", "reason": "timeout"})
        self.assertEqual(client.ask(answer(probe, True)), end)

    def test_rounds_come_without_any_request(self):
        self.start("--round-length", 0.05)
        service.wait_until(lambda: self.service.metric('round{market="oslo"}') >= 3, "round 3")

    def test_a_batch_of_events_has_a_bounded_reply(self):
        client = self.start(capacity=1000)
        client.ask([arrive(f"{i:0200}") for i in range(1000)])
        replies = client.ask([{"op": "events", "from": 1}] * 9999 + [{"op": "status"}])
        self.assertEqual(len(replies[0]["decisions"]), 1000)
        self.assert_code(replies[-2], "too_large", "events")
        self.assertEqual(replies[-1]["seq"], 1000)
        self.assertLess(len(msgpack.packb(replies)), 20 << 20)

    def test_a_recording_reproduces_what_was_served(self):
        client = self.start("--record", "day.jsonl")
        client.ask(answer(client.ask(arrive("v1", user="ann")), True))
        self.market(candidates=["eve", "cam"])
        client.ask([arrive("v2"), {"op": "reload"}, {"op": "round", "round": 2}, arrive("v3")])
        self.service.stop()
        self.market()
        self.assertEqual((self.folder / "day.jsonl").stat().st_mode & 0o777, 0o600)
        totals = self.run_json("replay", "oslo", "day.jsonl", "--verify")
        self.assertEqual((totals["arrivals"], totals["probes"], totals["matches"]), (3, 3, 1))

    def test_sigint_stops_it_and_the_log_names_no_one(self):
        client = self.start()
        client.ask([arrive("secret-visit", user="secret-user"), {"op": "reload"},
                    arrive("secret-visit", user="secret-other")])
        self.service.stop(signal.SIGINT)
        self.assertNotIn("secret", self.service.log)


class WithJournal(InMemory):
    storage = []


if __name__ == "__main__":
    harness.main()
