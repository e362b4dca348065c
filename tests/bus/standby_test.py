"""Several processes for one market, and a bus that forgets."""
import resource
import shutil
import signal

import broker
import harness
import service
from service import answer, arrive

STATUS = {"op": "status"}
LOG = "probematch-oslo-log"


def visits(first, count):
    return [request for number in range(first, first + count)
            for request in (arrive(number), {"op": "leave", "visit": number})]


class Standby(broker.BusTest):
    def setUp(self):
        super().setUp()
        # So small that records, snapshots, decisions and replies all come in parts.
        self.start_server("max_payload: 8192")
        self.market(candidates=("cam", "dee", "eve", "fay"))
        self.app = self.peer()

    def stand_by(self, state, *arguments, **options):
        return self.join(state, *arguments, until="standing by", **options)

    def assert_whole(self, count):
        self.assertEqual([d["seq"] for d in self.peer().published()], list(range(1, count + 1)))

    def test_a_takeover_keeps_visits_holds_pauses_and_blocks(self):
        first = self.join("a.db")
        second = self.stand_by("b.db", ports=True)
        probe, _, _ = self.send(arrive("v1"), {"op": "pause", "candidate": "dee"},
                                {"op": "block", "user": "ann", "candidate": "eve"})
        self.assert_code(second.connect().ask(STATUS), "busy", "stands by")
        self.assertEqual(second.get("/healthz")[0], 200)
        first.kill()
        again, ann, match = self.send(arrive("v1"), arrive("v2", user="ann"), answer(probe, True))
        self.assertEqual((again, ann["candidate"], match["event"]), (probe, "fay", "match"))
        self.assertEqual(second.connect().events(), self.app.published())
        self.assert_whole(3)

    def test_a_frozen_process_wakes_and_stores_nothing(self):
        first = self.join("a.db", ports=True)
        second = self.stand_by("b.db", ports=True)
        stale = first.connect()
        probe = stale.ask(arrive("v1"))
        first.freeze()
        self.addCleanup(first.process.send_signal, signal.SIGCONT)
        waiting = stale.send(answer(probe, True))
        second.wait_log("serving on the bus")
        self.assertEqual(self.send({"op": "leave", "visit": "v1"})[0]["reason"], "left")
        first.process.send_signal(signal.SIGCONT)
        self.assert_code(stale.receive(waiting), "busy")
        first.wait_log("standing by")
        second.stop()
        self.assertEqual(self.send(answer(probe, True))[0]["reason"], "left")
        self.assert_whole(2)

    def test_a_process_whose_disk_fails_hands_over(self):
        first, second = self.join("a.db", ports=True), self.stand_by("b.db")
        probe = self.send(arrive("v1"))[0]
        resource.prlimit(first.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        self.assertEqual(self.send(answer(probe, True))[0]["event"], "match")
        second.wait_log("serving on the bus")
        self.assertEqual(first.get("/healthz"), (503, "storage\n"))
        resource.prlimit(first.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        first.wait_log("standing by")
        second.stop()
        self.assertEqual(self.send(STATUS)[0]["matches"], 1)
        self.assert_whole(2)

    def test_a_successor_finishes_the_announcements(self):
        """The log is cut back to just after a record, as if its writer had died there."""
        first = self.join("a.db")
        self.app.submit([arrive("v1"), arrive("v2", "nobody")])
        refusals, decisions = self.app.wait_published(1, "errors"), self.app.published()
        first.kill()
        for leaf in ("decisions", "errors"):
            self.app.api(f"STREAM.PURGE.{LOG}", filter=f"probematch.oslo.{leaf}")
        self.assertEqual(self.app.published(), [])
        self.join("b.db")
        self.assertEqual(self.app.published(), decisions)
        self.assertEqual(self.app.published("errors"), refusals)

    def test_a_new_standby_starts_from_the_last_snapshot(self):
        first = self.join("a.db")
        probe = self.send(arrive("open"))[0]
        self.send(visits(0, 3000))
        first.stop()
        last = int(self.app.messages("snapshots")[-1])
        self.assertGreater(self.app.api(f"STREAM.PURGE.{LOG}", seq=last)["purged"], 10)
        second = self.join("b.db")
        self.assertRegex(second.log, "took the snapshot at seq [1-9]")
        match, repeat = self.send(answer(probe, True), arrive(0))
        self.assertEqual((match["seq"], repeat["seq"]), (6002, 2))

    def test_a_log_without_a_snapshot_is_never_guessed_at(self):
        first = self.join("a.db")
        self.send(visits(0, 2))
        first.stop()
        self.app.api(f"STREAM.PURGE.{LOG}", seq=3)
        second = self.join("b.db", until="no snapshot to go on from")
        first = self.join("a.db")
        second.wait_log("standing by")
        first.stop()
        self.assertEqual(self.send(STATUS)[0]["seq"], 4)

    def test_an_idle_market_outlives_the_retention(self):
        first = self.join("a.db", "--bus-retention", 3)
        probe = self.send(arrive("v1"))[0]
        service.wait_until(lambda: self.app.api(f"STREAM.INFO.{LOG}")["state"]["first_seq"] > 5,
                           "the first messages to age out")
        self.assertTrue(self.app.messages("plans"))
        self.stand_by("b.db", sources=[self.market("elsewhere/oslo", ["zoe"])])
        first.stop()
        match = self.send(answer(probe, True))[0]
        self.assertEqual((match["event"], match["seq"]), ("match", 2))

    def test_a_batch_that_stopped_at_a_reload_goes_on_from_there(self):
        first = self.join("a.db", "--remember", 0)
        held = service.HeldSource(self.folder / "oslo")
        self.app.submit([*visits(0, 1), {"op": "reload"}, arrive("after")])
        self.app.submit(arrive("later"))
        self.app.wait_published(2)
        held.wait_for_reader()
        first.freeze()
        held.release()
        first.kill()
        self.join("b.db", "--remember", 0)
        self.assertEqual([d["visit"] for d in self.app.wait_published(4)],
                         ["0", "0", "after", "later"])

    def test_a_state_file_comes_to_the_bus_with_its_state(self):
        alone = self.serve("oslo", "--policy", "top", "--state", "a.db")
        probe = alone.connect().ask(arrive("v1"))
        alone.stop()
        self.join("a.db").stop()
        self.join("b.db")
        self.assertEqual(self.send(answer(probe, True))[0]["seq"], 2)

    def test_a_state_file_with_another_history_is_left_alone(self):
        alone = self.serve("oslo", "--policy", "top", "--state", "other.db")
        alone.connect().ask(arrive("elsewhere"))
        alone.stop()
        self.join("a.db")
        self.join("other.db", until="different histories").stop()
        self.assertIn("elsewhere", self.run_command("export", "other.db").stdout)

    def test_a_state_file_makes_up_for_what_the_server_lost(self):
        """A power cut takes the ends of both streams, and the lost seqs are used again."""
        store, copy = self.server.folder / "store", self.folder / "copy"
        first = self.join("a.db")
        self.send(visits(0, 1))
        self.server.stop()
        shutil.copytree(store, copy)
        self.server.start()
        for number in (1, 2):
            self.send(visits(number, 1))
        first.stop()
        self.server.stop()
        shutil.rmtree(store)
        copy.rename(store)
        self.server.start()

        app = self.peer()
        for number in range(3, 8):
            app.submit(visits(number, 1))
        self.join("a.db")
        self.assertEqual([d["visit"] for d in app.wait_published(16)],
                         [str(n // 2) for n in range(16)])
        self.assert_whole(16)

    def test_deleted_streams_are_made_again(self):
        self.join("a.db")
        probe = self.send(arrive("v1"))[0]
        for stream in ("log", "requests"):
            self.app.api(f"STREAM.DELETE.probematch-oslo-{stream}")
        match = self.send(answer(probe, True))[0]
        self.assertEqual((match["seq"], self.app.published()), (2, [match]))


def load_tests(loader, tests, pattern):
    return broker.SideBySide(tests)


if __name__ == "__main__":
    harness.main()
