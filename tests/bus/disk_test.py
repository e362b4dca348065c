"""A disk that hangs under the process that serves."""
import fcntl
import os
import subprocess
import unittest.mock

import broker
import harness
import service
from service import answer, arrive

HANGS = "the disk has not answered"


class Disk(broker.BusTest):
    def setUp(self):
        super().setUp()
        self.library = self.folder / "gated_disk.so"
        subprocess.run(["cc", "-shared", "-fPIC", "-o", self.library,
                        harness.SOURCE / "tests/support/preload/gated_disk.c"], check=True)

    def start_gated(self, market):
        """A process that serves, and a file: while that is locked, its syncs hang."""
        gate = self.enterContext(open(self.folder / f"{market}.gate", "w"))
        with unittest.mock.patch.dict(
                os.environ, LD_PRELOAD=str(self.library), PM_DISK_GATE=gate.name,
                ASAN_OPTIONS=f"{os.getenv('ASAN_OPTIONS', '')} verify_asan_link_order=0"):
            process = self.join(f"{market}.db", sources=[market], ports=True)
        self.addCleanup(fcntl.flock, gate, fcntl.LOCK_UN)
        return process, gate

    def hang(self, gate, client, message):
        """Returns the message's id, once its commit hangs."""
        fcntl.flock(gate, fcntl.LOCK_EX)
        gate.truncate(0)
        sent = client.send(message)
        service.wait_until(lambda: os.path.getsize(gate.name), "a sync")
        return sent

    def test_a_hung_disk_costs_the_market_and_a_large_commit_does_not(self):
        self.start_server()
        first, gate = self.start_gated(self.market("oslo"))
        second = self.join("standby.db", until="standing by")
        busy, busy_gate = self.start_gated(self.market("rome", capacity=10000))
        client, busy_client = first.connect(), busy.connect()
        probe = client.ask(arrive("v1"))

        large = self.hang(busy_gate, busy_client,
                          [arrive(f"{n:0180}", user=f"{n:0180}") for n in range(10000)])
        small = self.hang(gate, client, answer(probe, True))
        first.wait_log(HANGS)
        self.assertEqual(first.metric('market_up{market="oslo"}'), 0)
        self.assertNotIn(HANGS, busy.log)
        self.assertIn("answered", self.peer().ask("probematch.rome.alive"))
        fcntl.flock(busy_gate, fcntl.LOCK_UN)
        self.assertEqual(busy_client.receive(large)[-1]["seq"], 10000)

        self.assertEqual(first.get("/healthz"), (503, "storage\n"))
        self.assert_code(client.receive(small), "busy")
        match = self.send(answer(probe, True), url=f"{self.url}/oslo")[0]
        self.assertEqual((match["event"], self.peer().published()), ("match", [probe, match]))
        self.assertIn("serving on the bus", second.log)
        fcntl.flock(gate, fcntl.LOCK_UN)
        first.wait_log("standing by")
        self.assertEqual((first.get("/healthz")[0], first.metric('seq{market="oslo"}')), (200, 2))


if __name__ == "__main__":
    harness.main()
