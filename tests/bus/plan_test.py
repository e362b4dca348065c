"""Which plan a market is served with, as it passes between processes whose sources differ."""
import json
import signal

import broker
import harness
from service import HeldSource, answer, arrive

RELOAD, OK = {"op": "reload"}, {"event": "ok"}
LOG = "probematch-oslo-log"
CROWD = [f"extra{number}" for number in range(1000)]  # So that a plan takes many messages.


class Plans(broker.BusTest):
    def setUp(self):
        super().setUp()
        self.start_server("max_payload: 8192")
        self.app = self.peer()

    def source(self, machine, favourite):
        return self.market(f"{machine}/oslo", [favourite, *CROWD], capacity=100)

    def start(self, machine, favourite, *arguments, **options):
        return self.join(f"{machine}.db", *arguments, sources=[self.source(machine, favourite)],
                         **options)

    def stand_by(self, machine, favourite):
        return self.start(machine, favourite, until="standing by")

    def assert_shows(self, visit, favourite):
        self.assertEqual(self.send(arrive(visit))[0]["candidate"], favourite)

    def test_a_takeover_just_after_a_reload_keeps_the_match(self):
        first, second = self.start("a", "cam"), self.stand_by("b", "cam")
        self.source("a", "zoe")
        done, probe = self.send([RELOAD, arrive("v1")])[0]
        first.kill()
        self.assertEqual((done, probe["candidate"]), (OK, "zoe"))
        self.assertEqual(self.send(answer(probe, True))[0]["event"], "match")
        second.stop()
        self.start("b", "cam")
        self.assert_shows("v2", "zoe")

    def test_a_new_process_fetches_the_plan_from_before_its_snapshot(self):
        first = self.start("a", "cam", "--seed", 7)
        self.send([arrive(number, exclude=["cam"]) for number in range(2000)])
        first.stop()
        self.assertGreater(len(self.app.messages("snapshots")), 1)
        second = self.start("b", "zoe")
        self.assertRegex(second.log, "(?s)snapshot at seq [1-9].*took the plan from the bus")
        self.assert_shows("v1", "cam")

    def test_a_restart_on_a_changed_source_is_a_reload_unless_another_serves(self):
        self.start("a", "cam").stop()
        first = self.start("a", "zoe")
        self.assert_shows("v1", "zoe")
        second = self.stand_by("b", "zoe")
        first.stop()
        second.wait_log("serving on the bus")
        self.stand_by("a", "eve")
        second.stop()
        self.assert_shows("v2", "zoe")

    def test_a_quick_restart_on_a_changed_source_lets_a_standby_go_first(self):
        first, second = self.start("a", "cam"), self.stand_by("b", "cam")
        second.freeze()
        self.addCleanup(second.process.send_signal, signal.SIGCONT)
        first.stop()
        first = self.start("a", "zoe", until="its source has changed")
        second.process.send_signal(signal.SIGCONT)
        first.wait_log("standing by|serving on the bus")
        self.assert_shows("v1", "cam")

    def test_only_the_process_that_serves_reloads(self):
        first, second = self.start("a", "cam"), self.stand_by("b", "cam")
        self.source("b", "zoe")
        second.process.send_signal(signal.SIGHUP)
        second.wait_log("not reloading")
        self.write("a/oslo/pairs.csv", "nonsense")
        first.process.send_signal(signal.SIGHUP)
        first.wait_log("reload failed")
        first.stop()
        self.assert_shows("v1", "cam")
        self.assertEqual(self.send([RELOAD, arrive("v2")])[0][1]["candidate"], "zoe")

    def test_an_unfinished_reload_never_goes_back_to_an_earlier_plan(self):
        first = self.start("a", "cam")
        self.stand_by("b", "cam")
        self.source("a", "zoe")
        self.send(RELOAD)
        held = HeldSource(self.folder / "a/oslo")
        self.app.submit([arrive("v1"), RELOAD, arrive("v2")])
        self.app.wait_published(1)
        held.wait_for_reader()
        first.kill()
        held.close()
        self.assertEqual([probe["candidate"] for probe in self.app.wait_published(2)], ["zoe"] * 2)
        self.assert_code(self.app.wait_published(1, "errors")[0], "bad_request", "earlier plan")

    def test_a_plan_is_sent_only_when_the_log_needs_it(self):
        first = self.start("a", "cam")
        parts = self.app.messages("plans")
        self.run_command("plan", "a/oslo", "--policy", "top", "-o", "oslo.plan")
        self.assertEqual(b"".join(parts), (self.folder / "oslo.plan").read_bytes())
        self.assertEqual(self.send(RELOAD), [OK])
        first.stop()
        self.start("b", "cam")
        self.assertEqual(self.app.messages("plans"), parts)
        self.app.api(f"STREAM.PURGE.{LOG}", filter="probematch.oslo.plans")
        self.stand_by("c", "zoe")
        self.assertEqual(self.app.messages("plans"), parts)

    def test_a_log_that_has_lost_its_plan_gets_the_next_server_s(self):
        self.start("a", "cam").stop()
        self.app.api(f"STREAM.PURGE.{LOG}", filter="probematch.oslo.plans")
        self.assertIn("no longer holds its plan", self.start("b", "zoe").log)
        self.assert_shows("v1", "zoe")

    def test_a_plan_that_the_log_refuses_fails_the_reload_and_nothing_else(self):
        running = self.start("a", "cam")
        config = self.app.api(f"STREAM.INFO.{LOG}")["config"]
        self.app.api(f"STREAM.UPDATE.{LOG}", **{**config, "max_msg_size": 4000})
        self.source("a", "zoe")
        refusal, probe = self.send([RELOAD, arrive("v1")])[0]
        self.assert_code(refusal, "storage", "did not reach the bus")
        self.assertEqual((probe["candidate"], running.log.count("serving on the bus")), ("cam", 1))

    def test_a_log_of_the_first_format_is_served(self):
        fixture = harness.SOURCE / "tests" / "fixtures" / "log-1"
        self.app.api(f"STREAM.CREATE.{LOG}", name=LOG, subjects=[
            f"probematch.oslo.{leaf}"
            for leaf in ("decisions", "errors", "changes", "snapshots", "plans")])
        for message in map(json.loads, (fixture / "messages.jsonl").read_text().splitlines()):
            self.app.ask(message["subject"], bytes.fromhex(message["hex"]), message["headers"])
        self.start("a", "cam", "--answer-timeout", 0)
        status, match, probe = self.send(
            {"op": "status"}, answer({"visit": "open", "candidate": "zoe"}, True),
            arrive("new", user="ann"))
        self.assertEqual(status, json.loads((fixture / "status.json").read_text()))
        self.assertEqual((match["event"], probe["candidate"]), ("match", "una"))
        self.assertEqual([decision["seq"] for decision in self.app.published()], [1, 2, 3, 4, 5])


def load_tests(loader, tests, pattern):
    return broker.SideBySide(tests)


if __name__ == "__main__":
    harness.main()
