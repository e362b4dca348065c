"""One service on a bus: what goes in, what comes out, and the commands that take a nats:// URL."""
import json
import subprocess

import broker
import harness
import service
from service import answer, arrive

STATUS = {"op": "status"}


def brief(decisions):
    return [(d["seq"], d["visit"], d.get("candidate", d.get("reason"))) for d in decisions]


class Requests(broker.BusTest):
    def setUp(self):
        super().setUp()
        self.start_server()
        self.market()
        self.app = self.peer()

    def test_requests_wait_for_a_service(self):
        first = self.join("a.db")
        self.assertNotIn("tcp://", first.log)
        first.stop()
        self.app.submit(arrive("v1"))
        self.app.submit([arrive("v2"), arrive("v3")])
        impatient = ["send", "--to", self.url, "--timeout", 1, json.dumps(arrive("v4"))]
        service.wait_until(lambda: "stays on" in self.run_command(*impatient, status=1).stderr,
                           "a request to be left on the bus")
        self.join("a.db")
        self.assertEqual(brief(self.app.wait_published(4)),
                         [(1, "v1", "cam"), (2, "v2", "dee"), (3, "v3", "no_candidate"),
                          (4, "v4", "no_candidate")])

    def test_bad_messages_go_to_errors_and_block_nothing(self):
        self.join("a.db")
        for message in (b"\xc1", b"", [arrive("v1", "nobody"), 7], arrive("v1", market="paris"),
                        [], arrive("v2")):
            self.app.submit(message)
        self.assertEqual(brief(self.app.wait_published(1)), [(1, "v2", "cam")])
        refusals = self.app.wait_published(5, "errors")
        self.assertEqual([(refusal["code"], refusal.get("visit")) for refusal in refusals],
                         [("bad_request", None), ("bad_request", None), ("unknown_type", "v1"),
                          ("bad_request", None), ("unknown_market", "v1")])

    def test_a_repeat_gets_its_reply_and_publishes_nothing(self):
        self.join("a.db")
        first = self.send(arrive("v1"))
        self.assertEqual(self.send(arrive("v1")), first)
        self.assertEqual(self.app.published(), first)

    def test_a_reply_goes_only_to_an_inbox(self):
        self.join("a.db")
        self.app.submit(arrive("v1"), headers={"Probematch-Reply-To": "probematch.oslo.decisions"})
        self.send(STATUS)
        self.assertEqual(len(self.app.messages("decisions")), 1)

    def test_old_requests_are_not_decided_again(self):
        """The stream still holds them all, and the visits are long forgotten."""
        first = self.join("a.db", "--remember", 1)
        self.send({"op": "pause", "candidate": "cam"},
                  *[r for v in "abc" for r in (arrive(v), {"op": "leave", "visit": v})],
                  arrive("x", "nobody"))
        first.kill()
        for state in ("a.db", "new.db"):
            again = self.join(state, "--remember", 1)
            self.assertEqual(self.send(STATUS)[0]["seq"], 6)
            again.stop()
        self.assertEqual((len(self.app.published()), len(self.app.published("errors"))), (6, 1))

    def test_a_batch_whose_decisions_pass_the_payload_limit(self):
        long_name = "c" * 250
        self.market(candidates=[long_name], capacity=10000)
        self.join("a.db")
        self.app.submit([arrive(number) for number in range(10000)])
        decisions = self.app.wait_published(10000)
        self.assertEqual(brief(decisions), [(n + 1, str(n), long_name) for n in range(10000)])
        page = self.send({"op": "events", "from": 1, "limit": 10000})[0]
        self.assertEqual(page["decisions"], decisions)
        matches = self.send([answer(probe, True) for probe in decisions])[0]
        self.assertEqual([match["seq"] for match in matches], list(range(10001, 20001)))

    def test_a_long_batch_of_events_keeps_its_place_in_the_stream(self):
        self.join("a.db")
        told = self.send([arrive(number) for number in range(2000)])[0][::4]
        pages = [{"op": "events", "from": decision["seq"], "limit": 1} for decision in told]
        *replies, last = self.send([*pages, arrive("last")])[0]
        self.assertEqual(([page["decisions"][0] for page in replies], last["seq"]), (told, 2001))

    def test_timeouts_are_published(self):
        self.join("a.db", "--answer-timeout", 0.05)
        self.app.submit(arrive("v1"))
        self.assertEqual(brief(self.app.wait_published(2))[1], (2, "v1", "timeout"))

    def test_serving_goes_on_during_a_reload(self):
        self.join("a.db")
        held = service.HeldSource(self.folder / "oslo")
        self.app.submit({"op": "reload"})
        held.wait_for_reader()
        self.assertEqual(self.send(arrive("v1"))[0]["event"], "probe")
        held.release()

    def test_the_service_outlasts_the_server(self):
        running = self.join("a.db", ports=True)
        probe = self.send(arrive("v1"))[0]
        self.server.stop()
        service.wait_until(lambda: running.get("/healthz") == (503, "bus\n"), "ill health")
        service.wait_until(lambda: not running.metric('market_up{market="oslo"}'), "the alert")
        self.server.start()
        match = self.send(answer(probe, True))[0]
        self.assertEqual(self.peer().published(), [probe, match])
        service.wait_until(lambda: running.get("/healthz")[0] == 200, "health")
        self.assertEqual(running.metric('market_up{market="oslo"}'), 1)

    def test_the_service_may_start_before_the_server(self):
        self.server.stop()
        self.join("a.db", until="waiting for the bus")
        self.server.start()
        self.assertEqual(self.send(arrive("v1"))[0]["seq"], 1)

    def test_streams_are_made_as_asked(self):
        self.join("a.db", "--bus-retention", 3600)
        for stream in ("requests", "log"):
            config = self.app.api(f"STREAM.INFO.probematch-oslo-{stream}")["config"]
            self.assertEqual((config["max_age"], config["storage"]), (3600 * 10**9, "file"))

    def test_markets_share_a_process_and_not_their_troubles(self):
        running = self.join("a.db", sources=("oslo", self.market("paris")), ports=True)
        running.wait_log("(?s)serving on the bus.*serving on the bus")
        mixed = [arrive(f"v{n}", market=market) for n in (1, 2) for market in ("oslo", "paris")]
        self.assertEqual([reply["seq"] for reply in running.connect().ask(mixed)], [1, 1, 2, 2])
        self.assertEqual([reply["seq"] for reply in self.send(mixed)[0]], [1, 1, 2, 2])

        config = self.app.api("STREAM.INFO.probematch-oslo-log")["config"]
        self.app.api("STREAM.UPDATE.probematch-oslo-log", **{**config, "max_msg_size": 1})
        self.app.submit(arrive("v3"))
        running.wait_log("oslo: cannot write its log")
        self.assertEqual(self.send(arrive("v3"), url=f"{self.url}/paris")[0]["seq"], 3)
        self.app.api("STREAM.UPDATE.probematch-oslo-log", **config)
        self.assertEqual(brief(self.app.wait_published(3))[2:], [(3, "v3", "no_candidate")])

    def test_watch_and_load(self):
        self.market(capacity=1000)
        self.join("a.db")
        self.send(arrive("early"))
        with open(self.folder / "watched", "w") as out, subprocess.Popen(
                [harness.PROBEMATCH, "watch", "--to", self.url, "--from", "1", "--timeout", "60"],
                stdout=out, stderr=subprocess.DEVNULL) as watch:
            try:
                load = self.run_json("load", "oslo", "--policy", "top", "--to", self.url,
                                     "--duration", 0.3, "--batch", 5, "--timeout", 60)
                stored = self.app.published()
                service.wait_until(lambda: (self.folder / "watched").read_text().count("\n")
                                   == len(stored), "every decision")
            finally:
                watch.terminate()
        watched = map(json.loads, (self.folder / "watched").read_text().splitlines())
        self.assertEqual(brief(watched), brief(stored))
        self.assertEqual(load["errors"], 0)
        self.assertGreater(len(stored), 10)

    @harness.needs_data
    def test_the_real_speed_dates_go_as_over_nng(self):
        dates = harness.DATA / "markets" / "speed-dating"
        for policy in ("dumping", "lookahead"):
            link = self.folder / policy
            link.mkdir()
            for file in dates.iterdir():
                (link / file.name).symlink_to(file)
            self.serve(link, "--policy", policy, "--bus", self.url, "--state", f"{policy}.db",
                       ports=False)
            direct = self.serve(link, "--policy", policy, "--no-state")
            for name, url in (("bus", self.url), ("nng", direct.listen)):
                self.run_json("replay", link, dates / "arrivals.csv", "--to", url, "--out", name,
                              "--answers", dates / "answers.csv", "--timeout", 60)
            over_nng = (self.folder / "nng").read_text()
            self.assertEqual((self.folder / "bus").read_text(), over_nng)
            self.assertEqual(self.app.published(market=policy), direct.connect().events())
            self.assertGreater(over_nng.count("match"), 0)


if __name__ == "__main__":
    harness.main()
