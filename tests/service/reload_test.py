"""`reload`, signals, and several markets in one service."""
import signal
import unittest

import harness
import service
from service import HeldSource, answer, arrive

RELOAD, OK = {"op": "reload"}, {"event": "ok"}


class InMemory(service.ServiceTest):
    storage = ["--no-state"]

    def start(self, *names):
        self.service = self.serve(*map(self.market, names), "--policy", "top", *self.storage)
        return self.service.connect()

    def test_a_batch_goes_on_under_the_new_plan(self):
        client = self.start("oslo")
        self.market(candidates=["eve", "cam"])
        replies = client.ask([arrive("v1"), *[RELOAD] * 500, arrive("v2")])
        self.assertEqual([replies[0]["candidate"], replies[-1]["candidate"]], ["cam", "eve"])
        self.assertEqual(replies[1:-1], [OK] * 500)
        self.assertEqual(self.service.metric('reloads_total{market="oslo"}'), 1)
        self.assertEqual(client.ask(answer(replies[0], True))["event"], "match")

    def test_a_failed_reload_keeps_the_old_plan_and_says_why(self):
        client = self.start("oslo")
        self.write("oslo/pairs.csv", "type,candidate,p\nhiker,eve,1.4\n")
        self.assert_code(client.ask(RELOAD), "bad_request", "pairs.csv:2", "1.4")
        self.service.wait_log("pairs.csv:2")
        self.assertEqual(client.ask(arrive("v1"))["candidate"], "cam")
        self.market()
        self.assertEqual(client.ask(RELOAD), OK)

    def test_sighup_reloads_every_market(self):
        client = self.start("oslo", "rome")
        for name in ("oslo", "rome"):
            self.market(name, candidates=["eve"])
        self.service.process.send_signal(signal.SIGHUP)
        for name in ("oslo", "rome"):
            self.service.wait_log(f"{name}: reloaded")
            self.assertEqual(client.ask(arrive("v1", market=name))["candidate"], "eve")

    def test_serving_goes_on_during_a_reload(self):
        client = self.start("oslo", "rome")
        held = HeldSource(self.folder / "oslo")
        waiting = client.send({**RELOAD, "market": "oslo"})
        held.wait_for_reader()
        self.assertEqual(client.ask(arrive("v1", market="oslo"))["seq"], 1)
        self.assertEqual(client.ask({**RELOAD, "market": "rome"}), OK)
        self.assertNotIn(waiting, client.early)
        held.release()
        self.assertEqual(client.receive(waiting), OK)

    def test_slow_reloads_hold_up_no_other(self):
        slow = [f"city{number}" for number in range(20)]
        client = self.start(*slow, "rome")
        held = [HeldSource(self.folder / name) for name in slow]
        waiting = [client.send({**RELOAD, "market": name}) for name in slow]
        for source in held:
            source.wait_for_reader()
        self.assertEqual(client.ask({**RELOAD, "market": "rome"}), OK)
        for source, message in zip(held, waiting):
            source.release()
            self.assertEqual(client.receive(message), OK)

    def test_a_reload_that_comes_during_another_reads_again(self):
        client = self.start("oslo")
        held = HeldSource(self.folder / "oslo")
        first = client.send(RELOAD)
        held.wait_for_reader()
        second = client.send([RELOAD, arrive("v1")])
        service.wait_until(lambda: self.service.metric("queued_requests") == 3, "both")
        held.release(then="type,candidate,p\nhiker,eve,0.5\n")
        self.assertEqual(client.receive(first), OK)
        self.assertEqual(client.receive(second)[1]["candidate"], "eve")

    def test_sigterm_does_not_wait_for_a_reload(self):
        self.start("oslo")
        held = HeldSource(self.folder / "oslo")
        with service.Requester(self.service.listen) as client:
            waiting = client.send([arrive("v1"), RELOAD])
            held.wait_for_reader()
            self.service.stop()
            probe, refusal = client.receive(waiting)
        held.close()
        self.assertEqual(probe["seq"], 1)
        self.assert_code(refusal, "busy", "stopping")

    def test_markets_are_apart(self):
        client = self.start("oslo", "rome")
        subscriber = self.service.subscribe()
        replies = client.ask([arrive("v1", market="oslo"), arrive("v1", market="rome"),
                              {"op": "round", "round": 5, "market": "rome"}])
        self.assertEqual([subscriber.receive(), subscriber.receive()],
                         [["oslo", replies[:1]], ["rome", replies[1:2]]])
        self.assertEqual(replies[0], replies[1])
        self.assertEqual([client.status(market=name)["round"] for name in ("oslo", "rome")], [1, 5])
        self.assert_code(client.status(), "bad_request", "market")
        self.assert_code(client.status(market="bern"), "unknown_market", "bern")


class WithJournal(InMemory):
    storage = []


class Starting(service.ServiceTest):
    def test_reads_are_bounded_and_a_request_goes_before_a_signal(self):
        names = [self.market(f"city{number}") for number in range(66)]
        running = self.serve(*names, "--policy", "top", "--no-state")
        held = [HeldSource(self.folder / name) for name in names]
        running.process.send_signal(signal.SIGHUP)
        for source in held[:64]:
            source.wait_for_reader()
        client = running.connect()
        client.send({**RELOAD, "market": names[65]})
        client.status(market=names[0])
        self.assertFalse(held[64].has_reader() or held[65].has_reader())
        held[0].release()
        held[65].wait_for_reader()
        self.assertFalse(held[64].has_reader())
        for source in reversed(held[1:]):
            source.release()
        running.wait_log("city64: reloaded")

    def start_held(self):
        held = HeldSource(self.folder / self.market())
        running = self.serve("oslo", "--policy", "top", wait=False)
        held.wait_for_reader()
        return running, held

    def test_sigterm_does_not_wait_for_the_first_plan(self):
        running, held = self.start_held()
        running.stop()
        held.close()

    def test_an_early_sighup_is_kept(self):
        running, held = self.start_held()
        running.process.send_signal(signal.SIGHUP)
        held.release()
        running.wait_log("oslo: reloaded")

    def test_two_markets_of_one_name_are_refused(self):
        self.assert_refused(["serve", self.market("a/oslo"), self.market("b/oslo"),
                             *service.FREE_PORTS],
                            "a/oslo", "b/oslo")

    def test_a_source_cannot_turn_into_another_market(self):
        self.run_command("plan", self.market("oslo"), "--policy", "top", "-o", "city.plan")
        client = self.serve("city.plan").connect()
        self.run_command("plan", self.market("rome"), "--policy", "top", "-o", "city.plan")
        self.assert_code(client.ask(RELOAD), "bad_request", "rome")

    @unittest.skipIf(service.WRAPPER, "too slow under a wrapper")
    def test_more_than_a_thousand_markets(self):
        names = [self.market(f"city{i}") for i in range(1100)]
        self.write("many.ini", "".join(f"source = {name}\n" for name in names))
        running = self.serve("--config", "many.ini", "--policy", "top")
        probes = running.connect().ask([arrive("v1", market=name) for name in names])
        self.assertEqual({probe["seq"] for probe in probes}, {1})
        running.kill()
        client = self.serve(*names, "--policy", "top").connect()
        matches = client.ask([answer(probes[0], True, market=name) for name in names])
        self.assertEqual({(match["event"], match["seq"]) for match in matches}, {("match", 2)})


if __name__ == "__main__":
    harness.main()
