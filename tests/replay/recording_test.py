"""Recordings of a real service, and replays against one."""
import json
import signal
import subprocess
import time

import harness
import service
from service import answer, arrive


class RecordingTest(service.ServiceTest):
    def lines(self, name):
        return [json.loads(line) for line in (self.folder / name).read_text().splitlines()]

    def town(self):
        self.run_command("generate", "town", "--size", 30, "--degree", 8, "--weighted")
        self.write("arrivals.csv", "type,user\n" + "".join(
            f"t{i * 7 % 30},u{i % 40}\n" for i in range(90)))

    def record_town(self, *options):
        """Returns the totals of the replay that fed the service."""
        self.town()
        running = self.serve("town", "--no-state", "--record", "day", *options)
        totals = self.run_json("replay", "town", "arrivals.csv", "--to", running.listen,
                               "--out", "sent")
        running.stop()
        return totals

    def test_a_service_decides_as_a_core_does_and_its_recording_verifies(self):
        self.town()
        for policy in ("dumping", "top", "myopic", "lookahead"):
            with self.subTest(policy):
                (self.folder / "day").unlink(missing_ok=True)
                running = self.serve("town", "--no-state", "--record", "day", "--policy", policy)
                self.run_command("replay", "town", "arrivals.csv", "--to", running.listen,
                                 "--out", "sent")
                running.stop()
                self.run_command("replay", "town", "arrivals.csv", "--policy", policy,
                                 "--out", "direct")
                verified = self.run_json("replay", "town", "day", "--verify", "--out", "again")
                self.assertEqual(self.lines("sent"), self.lines("direct"))
                self.assertEqual(self.lines("sent"), self.lines("again"))
                self.assertEqual((verified["policy"], verified["arrivals"]), (policy, 90))

    def test_verify_stops_at_the_first_difference(self):
        self.record_town("--policy", "top")
        self.assert_refused(["replay", "town", "day", "--verify", "--policy", "dumping"],
                            "another plan", "differs")
        lines = self.lines("day")
        lines[5]["decision"]["seq"] += 1
        self.write("edited", "".join(json.dumps(line) + "\n" for line in lines))
        self.assert_refused(["replay", "town", "edited", "--verify"], "edited:6: ", "differs")

    def test_a_recording_replays_under_another_policy(self):
        self.record_town("--policy", "top")
        other = self.run_json("replay", "town", "day", "--policy", "lookahead", "--out", "other")
        self.assertEqual((other["arrivals"], other["refusals"]), (90, 0))
        self.assertGreater(other["skipped"], 0)
        ended = [line["visit"] for line in self.lines("other") if line["event"] != "probe"]
        self.assertEqual(sorted(ended, key=int), [str(row) for row in range(1, 91)])

    def test_a_recording_is_reproduced_by_another_service(self):
        first = self.record_town()
        running = self.serve("town", "--no-state")
        again = self.run_json("replay", "town", "day", "--to", running.listen, "--verify")
        self.assertEqual(again["decisions"], first["decisions"])

    def test_timeouts_rounds_reloads_and_restarts_verify_from_the_first_source(self):
        self.market("first/oslo")
        options = [self.market(), "--policy", "top", "--record", "day", "--round-length", 3600]
        running = self.serve(*options, "--answer-timeout", 0.05)
        client = running.connect()
        client.ask(arrive("slow"))
        service.wait_until(lambda: client.status()["open_visits"] == 0, "the timeout")
        running.stop()

        self.market(candidates=("eve", "cam", "dee"))
        running = self.serve(*options)
        client = running.connect()
        held = client.ask(arrive("a", user="ann", exclude=["cam"]))
        client.ask([{"op": "pause", "candidate": "cam"}, {"op": "round", "round": 7},
                    {"op": "block", "user": "ann", "candidate": "dee"}])
        self.market(candidates=("fay", "dee"))
        self.assertEqual(client.ask({"op": "reload"})["event"], "ok")
        last = client.ask(answer(client.ask(answer(held, True)), True))
        self.assertEqual((held["candidate"], last["event"], last["candidate"]),
                         ("eve", "match", "fay"))
        running.stop()

        totals = self.run_json("replay", "first/oslo", "day", "--verify")
        self.assertEqual((totals["decisions"], totals["matches"]), (5, 1))
        compared = self.run_json("replay", "first/oslo", "day", "--policy", "all")["policies"]
        self.assertEqual({figures["arrivals"] for figures in compared.values()}, {2})

    def test_starts_without_state_verify_until_the_market_has_changed(self):
        def record(*options):
            running = self.serve("town", "--no-state", "--record", "day", *options)
            sent = self.run_json("replay", "town", "arrivals.csv", "--to", running.listen)
            running.stop()
            return sent["decisions"]

        self.town()
        self.run_command("plan", "town", "-o", "first.plan", "--policy", "top")
        decisions = record("--policy", "top") + record("--seed", 5) + record("--policy", "top")
        self.assertEqual(self.run_json("replay", "town", "day", "--verify")["decisions"], decisions)

        known = len(self.lines("day"))
        self.write("town/candidates.csv", "candidate,capacity\nc0,9\n")
        decisions = record()
        self.assert_refused(["replay", "first.plan", "day", "--verify"], f"day:{known + 1}: ",
                            "began afresh")
        self.write("rest", "".join(json.dumps(line) + "\n" for line in self.lines("day")[known:]))
        rest = self.run_json("replay", "town", "rest", "--verify")
        self.assertEqual(rest["decisions"], decisions)

    def test_a_recording_that_begins_in_the_middle_carries_its_state(self):
        running = self.serve(self.market(), "--policy", "top")
        probe = running.connect().ask(arrive("a"))
        running.stop()
        running = self.serve("oslo", "--policy", "top", "--record", "day")
        running.connect().ask([answer(probe, True), arrive("b")])
        running.stop()
        self.run_command("replay", "oslo", "day", "--verify", "--out", "out")
        self.assertEqual([(line["seq"], line["candidate"]) for line in self.lines("out")],
                         [(2, "cam"), (3, "dee")])

    def test_each_market_of_a_recording_verifies(self):
        running = self.serve(self.market(), self.market("rome"), "--no-state", "--record", "day")
        running.connect().ask([arrive("a", market="oslo"), arrive("a", market="rome"),
                               arrive("b", market="rome")])
        running.stop()
        for market, arrivals in (("oslo", 1), ("rome", 2)):
            self.assertEqual(self.run_json("replay", market, "day", "--verify")["arrivals"],
                             arrivals)

    def test_a_damaged_or_later_recording_is_refused(self):
        self.record_town()
        text = (self.folder / "day").read_text()
        self.write("later", text.replace('"recording":1', '"recording":2'))
        self.assert_refused(["replay", "town", "later"], "later:1: ", "later version")
        self.write("cut", text[:-20])
        self.assert_refused(["replay", "town", "cut"], f"cut:{text.count(chr(10))}: ", "cut short")

    def test_speed_keeps_the_times_and_ctrl_c_stops_the_wait(self):
        running = self.serve(self.market(), "--no-state")
        self.write("slow.csv", "type,time\nhiker,100\nreader,103\n")
        replay = ["replay", "oslo", "slow.csv", "--to", running.listen, "--speed"]
        began = time.monotonic()
        self.assertEqual(self.run_json(*replay, 10)["arrivals"], 2)
        self.assertGreaterEqual(time.monotonic() - began, 0.3)

        running = self.serve("oslo", "--no-state")
        replay[4] = running.listen
        client = running.connect()
        with subprocess.Popen([harness.PROBEMATCH, *replay, "0.001"], cwd=self.folder,
                              stderr=subprocess.PIPE, text=True) as process:
            service.wait_until(lambda: client.status()["arrivals"], "the first arrival")
            process.send_signal(signal.SIGINT)
            self.assertIn("interrupted", process.communicate(timeout=60)[1])
        self.assertEqual(client.status()["arrivals"], 1)

    def test_the_recording_of_the_first_release_still_verifies(self):
        kept = harness.SOURCE / "tests" / "fixtures" / "recording-1"
        totals = self.run_json("replay", kept / "oslo.plan", kept / "day.jsonl", "--verify")
        lines = map(json.loads, (kept / "day.jsonl").read_text().splitlines())
        self.assertEqual(totals["decisions"], sum("decision" in line for line in lines))

    @harness.needs_data
    def test_the_real_speed_dates(self):
        dates = harness.DATA / "markets" / "speed-dating"
        running = self.serve(dates, "--record", "day")
        with open(self.folder / "watched", "w") as out, subprocess.Popen(
                [harness.PROBEMATCH, "watch", "--to", running.listen, "--publish", running.publish],
                stdout=out, stderr=subprocess.PIPE, text=True) as watch:
            try:
                watch.stderr.readline()
                sent = self.run_json("replay", dates, dates / "arrivals.csv", "--out", "sent",
                                     "--to", running.listen, "--answers", dates / "answers.csv")
                service.wait_until(lambda: (self.folder / "watched").read_text().count("\n")
                                   == sent["decisions"], "every decision")
            finally:
                watch.terminate()
        running.stop()
        watched = [{key: value for key, value in line.items() if key != "market"}
                   for line in self.lines("watched")]
        self.assertEqual(watched, self.lines("sent"))
        verified = self.run_json("replay", dates, "day", "--verify")
        for key in ("arrivals", "probes", "matches", "weight", "decisions"):
            self.assertEqual(verified[key], sent[key])
        self.assertEqual((sent["arrivals"], sent["refusals"], sent["missing_answers"]), (271, 0, 0))
        self.assertGreater(sent["matches"], 0)
        print(sent)


if __name__ == "__main__":
    harness.main()
