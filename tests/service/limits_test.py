"""Each bound gives `busy` or `gone`, and no client can hold up another."""
import harness
import msgpack
import service
from service import answer, arrive


class Limits(service.ServiceTest):
    def start(self, *more, **market):
        self.service = self.serve(self.market(**market), "--policy", "top", "--no-state", *more)
        return self.service.connect()

    def test_open_visits(self):
        client = self.start("--max-open-visits", 1)
        probe = client.ask(arrive("v1"))
        self.assert_code(client.ask(arrive("v2")), "busy")
        client.ask(answer(probe, True))
        self.assertEqual(client.ask(arrive("v2"))["seq"], 3)

    def test_shown_and_blocks(self):
        client = self.start("--max-shown", 1, "--max-blocks", 1)
        client.ask([arrive("v1", user="ann"), {"op": "block", "user": "ann", "candidate": "dee"}])
        self.assert_code(client.ask(arrive("v2", user="bob")), "busy")
        self.assert_code(client.ask({"op": "block", "user": "bob", "candidate": "dee"}), "busy")

    def test_remembered_visits_and_kept_decisions(self):
        client = self.start("--remember", 1, "--keep", 2)
        leave = [{"op": "leave", "visit": visit} for visit in ("v1", "v2")]
        client.ask([arrive("v1"), arrive("v2"), *leave])
        self.assert_code(client.ask(leave[0]), "unknown_visit")
        self.assertEqual(client.ask(leave[1])["seq"], 4)
        self.assert_code(client.ask({"op": "events", "from": 1}), "gone")
        self.assertEqual(len(client.events(3)), 2)

    def test_connections(self):
        first = self.start("--max-connections", 1)
        first.status()
        second = self.service.connect()
        refusal = second.ask(arrive("v1"))
        self.assert_code(refusal, "busy", "connections")
        self.assertEqual(refusal["visit"], "v1")
        first.close()
        service.wait_until(lambda: second.status()["event"] == "status", "the free place")

    def test_subscribers(self):
        self.start("--max-connections", 1)
        self.service.subscribe()
        with self.assertRaises(ConnectionError), service.Subscriber(self.service.publish) as late:
            late.receive()
        service.wait_until(lambda: self.service.metric("subscribers") == 1, "the count")

    def test_clients_that_vanish_with_requests_in_flight_leave_nothing_behind(self):
        self.start().close()
        for _ in range(100):
            with service.Requester(self.service.listen) as client:
                for _ in range(100):
                    client.send({"op": "status"})
        service.wait_until(lambda: self.service.metric("connections") == 0, "their places")

    def test_queued_requests(self):
        greedy = self.start("--max-queued", 4)
        other, late = self.service.connect(), self.service.connect()
        held = service.HeldSource(self.folder / "oslo")
        two = [{"op": "reload"}, {"op": "status"}]

        def queue(client, total):
            sent = client.send(two)
            service.wait_until(lambda: self.service.metric("queued_requests") == total, "the queue")
            return sent

        first = queue(greedy, 2)
        self.assert_code(greedy.status(), "busy", "of this connection")
        self.assertEqual(other.status()["seq"], 0)
        second = queue(other, 4)
        refusals = late.ask([arrive("v1"), 7])
        self.assertEqual([(r["code"], r.get("visit")) for r in refusals],
                         [("busy", "v1"), ("bad_request", None)])
        held.release()
        for client, sent in [(greedy, first), (other, second)]:
            self.assertEqual(client.receive(sent)[0], {"event": "ok"})
        self.assertEqual(late.ask(arrive("v1"))["seq"], 1)

    def test_a_client_that_never_reads_is_cut_off_and_slows_nobody(self):
        client = self.start(capacity=1000)
        client.ask([arrive(f"{i:0200}") for i in range(1000)])
        deaf = self.service.connect()
        with self.assertRaises(ConnectionError):
            for _ in range(5000):
                deaf.send({"op": "events", "from": 1})
                self.assertEqual(client.status()["seq"], 1000)
        self.assertEqual(len(client.events()), 1000)

    def test_a_stalled_subscriber_slows_nobody(self):
        client = self.start("--remember", 0, "--keep", 1, candidates=["cam"], capacity=0)
        self.service.subscribe()
        reader = self.service.subscribe()
        batch = msgpack.packb([arrive(f"{i:0250}") for i in range(2000)])
        for _ in range(30):  # Far more than the stalled one's socket holds.
            self.assertEqual(client.ask(batch), reader.take(2000))


if __name__ == "__main__":
    harness.main()
