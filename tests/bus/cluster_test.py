"""Three servers and three processes under load, through kills and freezes.

PM_FAULTS says how many, and PM_FIRST_SEED in what order."""
import collections
import contextlib
import itertools
import json
import os
import random
import re
import signal
import subprocess
import threading
import time

import broker
import harness
import service
from service import answer, arrive

FAULTS = int(os.environ.get("PM_FAULTS", 3))
SEED = int(os.environ.get("PM_FIRST_SEED", 1))
CANDIDATES = [f"c{i}" for i in range(40)]
CAPACITY = 150 * FAULTS
PATIENCE = 3


class App(threading.Thread):
    """Keeps `width` visits going through one `probematch send`, and notes every reply."""

    def __init__(self, url, width):
        super().__init__(daemon=True)
        self.width, self.replies, self.is_over = width, [], False
        self.process = subprocess.Popen(
            [harness.PROBEMATCH, "send", "--to", f"{url}/oslo", "--timeout", "120"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run(self):
        draw = random.Random(self.width)
        visits = (f"{self.width}-{number}" for number in itertools.count())
        probes = []
        with self.process:
            while not self.is_over:
                batch = [answer(probe, draw.random() < 0.2) for probe in probes]
                batch += [arrive(next(visits)) for _ in range(self.width - len(batch))]
                print(json.dumps(batch), file=self.process.stdin, flush=True)
                replies = json.loads(self.process.stdout.readline())
                self.replies += replies
                probes = [reply for reply in replies if reply["event"] == "probe"]


class Cluster(broker.BusTest):
    def setUp(self):
        super().setUp()
        self.servers = broker.cluster(self.folder)
        for server in self.servers:
            self.addCleanup(server.kill)
            server.start()
        self.url = ",".join(server.url for server in self.servers)
        self.market(candidates=CANDIDATES, capacity=CAPACITY)
        self.processes = [self.start(f"{number}.db") for number in range(3)]
        self.takeovers = collections.defaultdict(list)

    def start(self, state):
        process = self.join(state, "--bus-replicas", 3, "--answer-timeout", 0, until="ready",
                            ports=True)
        process.state = state
        return process

    def serving(self):
        return [process for process in self.processes if process.metric('market_up{market="oslo"}')]

    def log_info(self):
        with contextlib.suppress(OSError), broker.Peer(self.servers[0], patience=2) as peer:
            return peer.api("STREAM.INFO.probematch-oslo-log").get("cluster")

    def is_whole(self):
        info = self.log_info() or {}
        replicas = [replica["current"] for replica in info.get("replicas", [])]
        healthy = all(re.search("standing by|serving on", each.log) for each in self.processes)
        return replicas == [True, True] and healthy and len(self.serving()) == 1 and info["leader"]

    def wait_for_load(self):
        goals = [len(app.replies) + 5 * app.width for app in self.apps]
        service.wait_until(lambda: all(len(app.replies) >= goal
                                       for app, goal in zip(self.apps, goals)), "load")

    def take_leader(self):
        leader = service.wait_until(self.serving, "a process that serves")[0]
        self.processes.remove(leader)
        return leader

    def time_takeover(self, kind):
        began = time.monotonic()
        service.wait_until(self.serving, "a takeover")
        self.takeovers[kind].append(time.monotonic() - began)

    def kill_process(self):
        leader = self.take_leader()
        leader.kill()
        self.time_takeover("kill")
        keeps_disk = self.draw.random() < 0.7
        self.processes.append(self.start(leader.state if keeps_disk else f"new-{leader.state}"))

    def freeze_process(self):
        leader = self.take_leader()
        leader.process.send_signal(signal.SIGSTOP)
        try:
            self.time_takeover("freeze")
            if self.draw.random() < 0.5:
                self.wait_for_load()
        finally:
            leader.process.send_signal(signal.SIGCONT)
        self.processes.append(leader)

    def kill_server(self):
        name = service.wait_until(self.is_whole, "the stream's leader")
        server = next(server for server in self.servers if server.folder.name == name)
        server.kill()
        began = time.monotonic()
        self.wait_for_load()
        self.takeovers["server"].append(time.monotonic() - began)
        server.start()

    def test_every_decision_is_stored_exactly_once(self):
        self.draw = random.Random(SEED)
        service.wait_until(self.is_whole, "the cluster")
        self.apps = [App(self.url, width) for width in (1, 3, 25)]
        for app in self.apps:
            self.addCleanup(app.process.kill)
            app.start()
        faults = [self.kill_process, self.freeze_process, self.kill_server] * FAULTS
        for fault in self.draw.sample(faults[:FAULTS], FAULTS):
            service.wait_until(self.is_whole, "the cluster to be whole")
            self.wait_for_load()
            fault()
        self.wait_for_load()
        for app in self.apps:
            app.is_over = True
        for app in self.apps:
            app.join(service.PATIENCE)
        service.wait_until(self.is_whole, "the cluster to be whole")
        self.check()

    def check(self):
        told = sorted((reply for app in self.apps for reply in app.replies),
                      key=lambda reply: reply.get("seq", 0))
        with broker.Peer(self.servers[0]) as peer:
            # A reader may be put on a replica that is still catching up.
            stored = service.wait_until(lambda: len(read := peer.published()) >= len(told) and read,
                                        "the log to hold every decision")
            self.assertEqual(peer.published("errors"), [])
        self.assertEqual(len(stored), len(told))
        for seq, (one, other) in enumerate(zip(stored, told), 1):
            self.assertEqual((one, one["seq"]), (other, seq))
        self.check_promises(stored)
        for process in self.processes:
            service.wait_until(lambda: process.metric('seq{market="oslo"}') == len(stored),
                               "every process to have every decision")
        times = "; ".join(f"{len(took)} {kind}, back in {max(took):.1f} s at most"
                          for kind, took in self.takeovers.items())
        print(f"{len(stored)} decisions; {times}")

    def check_promises(self, decisions):
        taken, probed, over = collections.Counter(), collections.defaultdict(list), set()
        for decision in decisions:
            visit, candidate = decision["visit"], decision.get("candidate")
            self.assertNotIn(visit, over)
            if decision["event"] == "match":
                self.assertEqual(candidate, probed[visit][-1])
            elif probed[visit]:
                taken[probed[visit][-1]] -= 1
            if decision["event"] == "probe":
                self.assertNotIn(candidate, probed[visit])
                probed[visit].append(candidate)
                taken[candidate] += 1
                self.assertLessEqual(taken[candidate], CAPACITY)
                self.assertLessEqual(len(probed[visit]), PATIENCE)
            else:
                over.add(visit)


if __name__ == "__main__":
    harness.main()
