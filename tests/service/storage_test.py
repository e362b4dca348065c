"""Restarts, a full disk, and the recording's file."""
import contextlib
import resource
import socket
import sqlite3
import time

import harness
import service
from service import FREE_PORTS, answer, arrive


class Storage(service.ServiceTest):
    def setUp(self):
        super().setUp()
        self.market(capacity=1000)

    def start(self, *more):
        self.service = self.serve("oslo", "--policy", "top", *more)
        return self.service.connect()

    def refuse(self, more, *words):
        self.assert_refused(["serve", "oslo", "--policy", "top", *FREE_PORTS, *more], *words)

    def limit_files(self, size):
        resource.prlimit(self.service.process.pid, resource.RLIMIT_FSIZE,
                         (size, resource.RLIM_INFINITY))

    def heal(self):
        self.limit_files(resource.RLIM_INFINITY)
        service.wait_until(lambda: self.service.get("/healthz") == (200, "ok\n"), "health")

    def test_a_restart_on_a_changed_source_goes_on(self):
        client = self.start()
        probe = client.ask([{"op": "pause", "candidate": "cam"}, arrive("v1")])[1]
        self.service.kill()
        self.assertEqual((self.folder / "probematch.db").stat().st_mode & 0o777, 0o600)
        self.market(candidates=["cam", "dee", "eve"])
        client = self.start()
        self.assertEqual(client.ask(arrive("v1")), probe)
        self.assertEqual(client.ask(arrive("v2"))["candidate"], "eve")
        self.assertEqual(client.ask(answer(probe, True))["seq"], 3)

    def test_clocks_run_while_the_service_is_down(self):
        clocks = ["--round-length", 0.2, "--answer-timeout", 0.2]
        before = time.time()
        client = self.start(*clocks)
        probe = client.ask(arrive("v1"))
        begun = time.time()
        self.service.kill()
        time.sleep(1)
        client = self.start(*clocks)
        asked = time.time()
        number = client.status()["round"]
        self.assertGreaterEqual(number, (asked - begun) // 0.2)
        self.assertLessEqual(number, 2 + (time.time() - before) // 0.2)
        self.assertEqual(client.ask(answer(probe, True))["reason"], "timeout")

    def test_a_backup_of_a_running_service_can_be_served(self):
        probe = self.start().ask(arrive("v1"))
        with contextlib.closing(sqlite3.connect(self.folder / "probematch.db")) as state:
            state.execute("VACUUM INTO ?", [str(self.folder / "backup.db")])
        self.assertEqual(self.start("--state", "backup.db").ask(answer(probe, True))["seq"], 2)

    def test_a_second_process_is_refused(self):
        client = self.start("--record", "day.jsonl")
        self.refuse([], "probematch.db", "in use")
        self.refuse(["--no-state", "--record", "day.jsonl"], "day.jsonl", "in use")
        self.assertEqual(client.ask(arrive("v1"))["seq"], 1)

    def test_a_damaged_state_file_is_left_alone(self):
        state = self.write("probematch.db", "precious " * 100)
        self.refuse([], "probematch.db")
        self.assertEqual(state.read_text(), "precious " * 100)

    def test_the_state_file_is_checked_before_any_source_is_read(self):
        self.start()
        self.assert_refused(["serve", "missing", *FREE_PORTS], "probematch.db", "in use")
        self.assert_refused(["serve", "missing", *FREE_PORTS, "--state", "new.db"], "missing")
        self.assertFalse((self.folder / "new.db").exists())

    def test_an_emptied_state_file_is_mentioned(self):
        self.write("probematch.db", "")
        self.start()
        self.assertIn("probematch.db is empty", self.service.log)

    def test_a_damaged_log_is_reported_and_a_torn_one_is_not(self):
        client = self.start()
        told = [client.ask(arrive(f"v{i}")) for i in range(10)]
        self.service.kill()
        paths = [self.folder / "probematch.db", self.folder / "probematch.db-wal"]
        state, log = (path.read_bytes() for path in paths)

        def spoil(at, length):
            spoilt = log[:at] + bytes(byte ^ 1 for byte in log[at:at + length]) + log[at + length:]
            paths[1].write_bytes(spoilt)
            return spoilt

        for place in [(3, 1), (17, 1), (40, 1), (50, 1), (len(log) // 2, 1), (8192, 8192)]:
            spoilt = spoil(*place)
            self.refuse([], "probematch.db-wal is damaged")
            self.assertEqual([path.read_bytes() for path in paths], [state, spoilt])
        spoil(len(log) - 5000, 1)
        self.assertEqual(self.start().events(), told[:-1])

    def test_nothing_is_acknowledged_into_a_file_that_was_removed(self):
        for state, removed in [("a.db", "a.db"), ("b.db", "b.db-wal")]:
            client = self.start("--state", state)
            first = client.ask(arrive("v1"))
            (self.folder / removed).unlink()
            self.assert_code(client.ask(arrive("v2")), "storage")
            self.service.wait_log(f"{removed} was removed")
            self.assertEqual(self.service.get("/healthz")[0], 503)
            self.service.kill()
        self.assertEqual(self.start("--state", "b.db").events(), [first])

    def test_a_full_disk_changes_nothing_and_heals(self):
        client = self.start("--record", "day.jsonl")
        subscriber = self.service.subscribe()
        first = client.ask(arrive("v1"))
        self.limit_files(1)
        sent = [client.send([answer(first, True), arrive(f"lost{i}"), {"op": "status"}, 7])
                for i in range(50)]
        for i, message_id in enumerate(sent):
            self.assertEqual([(r["code"], r.get("visit")) for r in client.receive(message_id)],
                             [("storage", "v1"), ("storage", f"lost{i}"), ("storage", None),
                              ("bad_request", None)])
        self.assertEqual(self.service.get("/healthz")[0], 503)
        self.assertEqual(self.service.metric('seq{market="oslo"}'), 1)
        self.heal()

        second = client.ask(answer(first, False))
        self.assertEqual((second["seq"], second["candidate"]), (2, "dee"))
        self.assertEqual(subscriber.take(2), [first, second])
        self.service.stop()
        self.assertEqual(self.run_json("replay", "oslo", "day.jsonl", "--verify")["probes"], 2)
        self.assertEqual(self.start().events(), [first, second])

    def test_a_nearly_full_disk_stays_down_until_there_is_room(self):
        client = self.start()
        self.limit_files(200_000)
        batch = [arrive(f"{number:0200}") for number in range(2000)]
        self.assert_code(client.ask(batch)[0], "storage")
        service.wait_until(lambda: self.service.metric("commit_failures_total") > 3
                           or "storage works" in self.service.log, "trials of the disk")
        self.assertNotIn("storage works", self.service.log)
        self.heal()
        self.assertEqual(client.ask(batch)[-1]["seq"], 2000)

    def test_a_long_batch_of_events_lets_other_markets_pass(self):
        client = self.serve("oslo", self.market("rome"), "--policy", "top").connect()
        told = client.ask([arrive(number, market="oslo") for number in range(3000)])
        wanted = told[::10] if harness.SANITIZED else told * 2
        pages = [{"op": "events", "from": decision["seq"], "limit": 1, "market": "oslo"}
                 for decision in wanted]
        client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)  # They end together.
        long = client.send([*pages, {"op": "status", "market": "rome"}])
        client.send(arrive("v1", market="rome"))
        client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 0)
        *replies, status = client.receive(long)
        self.assertEqual([page["decisions"][0] for page in replies], wanted)
        self.assertEqual(status["seq"], 1)

    def test_a_reload_that_is_not_stored_is_undone(self):
        client = self.start()
        client.ask(arrive("v1"))
        self.market(candidates=["eve"])
        self.limit_files(1)
        self.assert_code(client.ask({"op": "reload"}), "storage")
        self.heal()
        self.assertEqual(client.ask(arrive("v2"))["candidate"], "cam")
        self.assertEqual(client.ask([{"op": "reload"}, arrive("v3")])[1]["candidate"], "eve")

    def test_a_failure_spares_the_part_of_a_batch_that_was_stored(self):
        client = self.start()
        held = service.HeldSource(self.folder / "oslo")
        sent = client.send([arrive("v1"), {"op": "reload"}, arrive("v2")])
        held.wait_for_reader()
        self.limit_files(1)
        held.release()
        replies = client.receive(sent)
        self.assertEqual([reply.get("code") for reply in replies], [None, "storage", "storage"])
        self.heal()
        self.assertEqual(client.events(), replies[:1])

    def test_it_stops_cleanly_on_a_full_disk(self):
        client = self.start()
        self.limit_files(1)
        self.assert_code(client.ask(arrive("v1")), "storage")
        self.service.stop()
        self.assertEqual(self.start().status()["seq"], 0)

    def test_a_recording_is_extended_after_its_last_whole_line(self):
        self.start("--record", "day.jsonl").ask(arrive("v1"))
        self.service.kill()
        with open(self.folder / "day.jsonl", "a") as recording:
            recording.write('{"time":1,"op":"arr' + "x" * 10000)
        self.start("--record", "day.jsonl").ask(arrive("v2"))
        self.service.stop()
        self.assertIn("cut short", self.service.log)
        self.assertEqual(self.run_json("replay", "oslo", "day.jsonl", "--verify")["arrivals"], 2)

    def test_only_a_recording_is_recorded_to(self):
        pairs = self.folder / "oslo" / "pairs.csv"
        before = pairs.read_bytes(), pairs.stat().st_mode
        self.refuse(["--record", pairs], "not a recording")
        self.assertEqual((pairs.read_bytes(), pairs.stat().st_mode), before)
        self.refuse(["--record", "nowhere/day.jsonl"], "nowhere/day.jsonl")

        self.refuse(["--state", "same", "--record", "same"], "same")
        self.assertEqual(self.start("--state", "same").status()["seq"], 0)

    def test_a_failed_write_ends_the_recording_and_not_the_service(self):
        client = self.start("--no-state", "--record", "day.jsonl")
        client.ask(arrive("v1"))
        self.limit_files((self.folder / "day.jsonl").stat().st_size + 10)
        self.assertEqual(client.ask(arrive("v2"))["seq"], 2)
        self.heal()
        self.assertEqual(client.ask(arrive("v3"))["seq"], 3)
        self.assertEqual(self.service.metric("recording_failed"), 1)
        self.service.stop(status=1)
        self.assertIn("the recording ended early", self.service.log)
        self.assertEqual(self.run_json("replay", "oslo", "day.jsonl", "--verify")["arrivals"], 1)


if __name__ == "__main__":
    harness.main()
