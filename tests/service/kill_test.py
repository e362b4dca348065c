"""Ends a loaded service again and again, while its clients retry. PM_KILLS says how often."""
import collections
import itertools
import os
import random
import signal
import threading
import time

import harness
import service
from service import answer, arrive

KILLS = int(os.environ.get("PM_KILLS", 5))
CANDIDATES = [f"c{i}" for i in range(40)]
CAPACITY = 20 * KILLS


class Client(threading.Thread):
    """Keeps `width` visits going, and sends each message until it is answered."""

    def __init__(self, test, width):
        super().__init__(daemon=True)
        self.test, self.width = test, width
        self.connection = None
        self.decisions, self.refusals = [], []
        self.retries = 0

    def ask(self, batch):
        while True:
            try:
                self.connection = self.connection or service.Requester(self.test.service.listen)
                replies = self.connection.ask(batch)
                if all(reply.get("code") != "busy" for reply in replies):
                    return replies
            except OSError:
                self.retries += bool(self.connection)
                self.hang_up()
            time.sleep(0.01)

    def hang_up(self):
        if self.connection:
            self.connection.close()
        self.connection = None

    def run(self):
        draw = random.Random(self.width)
        visits = (f"{self.width}-{number}" for number in itertools.count())
        probes = []
        while not self.test.is_over:
            batch = [answer(probe, draw.random() < 0.3) for probe in probes]
            batch += [arrive(next(visits)) for _ in range(self.width - len(batch))]
            replies = self.ask(batch)
            self.decisions += [reply for reply in replies if "seq" in reply]
            self.refusals += [reply for reply in replies if "seq" not in reply]
            probes = [reply for reply in replies if reply["event"] == "probe"]
        self.hang_up()


class Kills(service.ServiceTest):
    def start(self):
        # A socket in the test's folder: a freed port could become another program's.
        self.service = self.serve("oslo", "--policy", "top", "--keep", 0, "--answer-timeout", 0,
                                  "--listen", f"ipc://{self.folder}/requests")

    def endure(self, end):
        self.market(candidates=CANDIDATES, capacity=CAPACITY)
        self.is_over = False
        self.addCleanup(setattr, self, "is_over", True)
        self.start()
        clients = [Client(self, width) for width in (1, 2, 7, 40)]
        for client in clients:
            client.start()
        draw = random.Random(1)
        for _ in range(KILLS):
            goal = len(clients[0].decisions) + draw.randrange(2, 20)
            service.wait_until(lambda: len(clients[0].decisions) >= goal, "load")
            end()
            self.start()
        self.is_over = True
        for client in clients:
            client.join(service.PATIENCE)
        self.check(clients)

    def check(self, clients):
        self.assertEqual([reply for client in clients for reply in client.refusals], [])
        told = sorted((d for client in clients for d in client.decisions), key=lambda d: d["seq"])
        stored = self.service.connect().events()
        self.assertEqual(len(told), len(stored))
        for seq, (one, other) in enumerate(zip(told, stored), 1):
            self.assertEqual((one, one["seq"]), (other, seq))
        matches = collections.Counter(d["candidate"] for d in stored if d["event"] == "match")
        self.assertLessEqual(max(matches.values()), CAPACITY)
        retries = sum(client.retries for client in clients)
        self.assertGreaterEqual(retries, KILLS)
        print(f"{KILLS} restarts, {retries} messages sent again, {len(stored)} decisions")

    def test_sigkill_loses_and_repeats_nothing(self):
        self.endure(lambda: self.service.kill())

    def test_sigterm_under_load_exits_cleanly(self):
        self.endure(lambda: self.service.stop(signal.SIGTERM))


if __name__ == "__main__":
    harness.main()
