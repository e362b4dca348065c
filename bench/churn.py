"""Is memory flat under churn, and does the service refuse cleanly at twice its load and recover?

Usage: churn.py [REQUESTS]
"""
import csv
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import measure
import msgpack  # type: ignore
from serving import Link, Service, serve

BATCH = 2000
ROUND_VISITS = 50_000
PHASE_SECONDS = 6
MIB = 1 << 20


class Crowd:
    """New users without end, who say yes or no, leave, or fall silent until they time out."""

    def __init__(self, link: Link, types: list[str]) -> None:
        self.link, self.types = link, types
        self.draw = random.Random(1)
        self.visits = 0
        self.probes: list[dict[str, Any]] = []

    def next_batch(self) -> list[dict[str, Any]]:
        batch = [{"op": "round", "round": 1 + self.visits // ROUND_VISITS}]
        for probe in self.probes:
            fate = self.draw.random()
            if fate < 0.9:
                batch.append({"op": "answer", "visit": probe["visit"],
                              "candidate": probe["candidate"], "accepted": fate < 0.05})
            elif fate < 0.99:
                batch.append({"op": "leave", "visit": probe["visit"]})
        first, self.visits = self.visits, self.visits + BATCH - len(batch)
        names = ((f"{number:012}", number) for number in range(first, self.visits))
        return batch + [{"op": "arrive", "visit": name, "user": name,
                         "type": self.types[number % len(self.types)]} for name, number in names]

    def send(self, requests: int) -> None:
        for _ in range(requests // BATCH):
            replies = self.link.ask(self.next_batch())
            if refusals := [reply for reply in replies if reply["event"] == "error"]:
                raise RuntimeError(refusals[0])
            self.probes = [reply for reply in replies if reply["event"] == "probe"]


def measure_churn(service: Service, types: list[str], requests: int, folder: Path) -> None:
    def sizes() -> tuple[int, int]:
        return service.memory_bytes(), sum(file.stat().st_size for file in folder.iterdir())

    crowd = Crowd(service.link, types)
    crowd.send(requests // 4)
    early = sizes()
    crowd.send(requests - requests // 4)
    for what, before, after in zip(("Memory", "State file"), early, sizes()):
        measure.report(f"{what} after {requests:,} requests of churn, against a quarter of them",
                       f"{after / MIB:.0f} MiB, {before / MIB:.0f} MiB", after / before, most=1.1)


class Flood:
    """Visitors who arrive and leave. A message costs the sender one substitution."""

    def __init__(self, link: Link, types: list[str]) -> None:
        self.link, self.sent = link, 0
        batch = []
        for number in range(BATCH // 2):
            visit = f"########{number:04}"
            batch += [{"op": "arrive", "visit": visit, "type": types[number % len(types)]},
                      {"op": "leave", "visit": visit}]
        self.template: bytes = msgpack.packb(batch)

    def send(self) -> None:
        self.sent += 1
        self.link.send(self.template.replace(b"########", b"%08x" % self.sent))

    def receive(self) -> bool:
        """Whether the message was served. Raises unless all of it was, or all of it got `busy`."""
        reply = self.link.receive()
        if b"\xa5error" not in reply:
            return True
        if reply.count(b"\xa4busy") != BATCH:
            raise RuntimeError(f"an unclean refusal: {msgpack.unpackb(reply)[:3]}")
        return False

    def capacity(self) -> float:
        """Requests a second with a few messages in flight, none of which may be refused."""
        in_flight, first, began = 16, self.sent, time.monotonic()
        for _ in range(in_flight):
            self.send()
        while in_flight:
            if not self.receive():
                raise RuntimeError("refused at a load that it can take")
            if time.monotonic() < began + PHASE_SECONDS:
                self.send()
            else:
                in_flight -= 1
        return (self.sent - first) * BATCH / (time.monotonic() - began)

    def offer(self, rate: float) -> tuple[float, int, int]:
        """Sends whatever the replies do. Returns the seconds, and the requests served and sent."""
        messages, began = int(rate * PHASE_SECONDS / BATCH), time.monotonic()
        with ThreadPoolExecutor(1) as reader:
            served = reader.submit(lambda: sum(self.receive() for _ in range(messages)))
            for number in range(messages):
                time.sleep(max(0, began + number * BATCH / rate - time.monotonic()))
                self.send()
        return time.monotonic() - began, served.result() * BATCH, messages * BATCH


def measure_overload(service: Service, types: list[str]) -> None:
    flood = Flood(service.link, types)
    capacity = flood.capacity()
    arrivals = service.link.ask({"op": "status"})["arrivals"]
    seconds, served, sent = flood.offer(2 * capacity)
    if service.link.ask({"op": "status"})["arrivals"] - arrivals != served // 2:
        raise RuntimeError("a refused request changed the state")
    measure.report(f"Served of {sent / seconds:,.0f} requests/s, of which {1 - served / sent:.0%} "
                   "got busy, against capacity", f"{served / seconds:,.0f}/s, {capacity:,.0f}/s",
                   served / seconds / capacity, least=0.4)
    memory = service.memory_bytes()  # Now with the queue's memory, at its bound.
    flood.offer(2 * capacity)
    flood.offer(2 * capacity)
    measure.report("Memory after three times as long an overload, against after the first",
                   f"{service.memory_bytes() / MIB:.0f} MiB, {memory / MIB:.0f} MiB",
                   service.memory_bytes() / memory, most=1.2)
    after = flood.capacity()
    measure.report("Capacity after that overload, against before",
                   f"{after:,.0f}/s, {capacity:,.0f}/s", after / capacity, least=0.8)


def main() -> None:
    requests = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000_000
    market = measure.market(100_000)
    with open(market / "types.csv") as file:
        types = [row["type"] for row in csv.DictReader(file)]
    with tempfile.TemporaryDirectory(dir=measure.SCRATCH) as folder:
        with serve(market, "--policy", "top", "--state", Path(folder) / "churn.db",
                   "--keep", requests // 20, "--remember", requests // 20,
                   "--answer-timeout", 0.5) as service:
            measure_churn(service, types, requests, Path(folder))
        # Few visits are remembered, so that their table is full before the overload begins.
        with serve(market, "--policy", "top", "--state", Path(folder) / "flood.db",
                   "--remember", 100_000) as service:
            measure_overload(service, types)


if __name__ == "__main__":
    main()
