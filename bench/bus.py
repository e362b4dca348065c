"""What does the bus cost? The same messages go through a bare consume-and-republish loop, through
the service over nng with a state file, and through the service on the bus. Then 1,000 markets."""
import json
import os
import random
import re
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

import measure
import msgpack  # type: ignore
from many_markets import KIB, MARKETS, small_markets
from serving import memory_bytes, serve

BATCH, BATCHES, IN_FLIGHT = 1000, 2000, 8
IDLE_SECONDS = 10


class Process:
    """A program whose standard error goes to a file."""

    def __init__(self, process: "subprocess.Popen[bytes]", log: Path) -> None:
        self.process, self.log = process, log

    def wait_for(self, pattern: str, times: int = 1) -> str:
        while len(found := re.findall(pattern, self.log.read_text())) < times:
            if self.process.poll() is not None:
                raise RuntimeError(self.log.read_text())
            time.sleep(0.005 * times ** 0.5)
        return str(found[0])

    def memory_bytes(self) -> int:
        return memory_bytes(self.process.pid)

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")")[-1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def running(*command: object) -> Iterator[Process]:
    with tempfile.NamedTemporaryFile() as log, \
            subprocess.Popen(list(map(str, command)), stderr=log) as process:
        try:
            yield Process(process, Path(log.name))
        finally:
            process.terminate()


@contextmanager
def bus(store: Path) -> Iterator[tuple[Process, str]]:
    program = shutil.which("nats-server") or "/usr/sbin/nats-server"
    with running(program, "-js", "-sd", store, "-a", "127.0.0.1", "-p", -1) as server:
        yield server, "nats://" + server.wait_for(r"client connections on (\S+)")


@contextmanager
def serve_on(url: str, state: Path, *sources: Path) -> Iterator[Process]:
    with running(measure.PROBEMATCH, "serve", *sources, "--bus", url, "--state", state) as service:
        service.wait_for("serving on the bus", len(sources))
        yield service


def send(url: str, message: object) -> Any:
    return json.loads(measure.run(measure.PROBEMATCH, "send", "--to", url, "--timeout", 600,
                                  json.dumps(message)).output)


def play(plan: Path, types: list[str], horizon: int) -> tuple[list[bytes], int]:
    """The messages of an app that answers every probe, and the decisions that they bring."""
    draw = random.Random(1)
    messages, arrivals = [], 0
    probes: list[Any] = []
    with serve(plan, "--no-state") as service:
        for _ in range(BATCHES):
            batch = [{"op": "round", "round": 1 + arrivals // horizon}]
            batch += [{"op": "answer", "visit": probe["visit"], "candidate": probe["candidate"],
                       "accepted": draw.random() < probe["p"]} for probe in probes]
            while len(batch) < BATCH:
                arrivals += 1
                batch.append({"op": "arrive", "visit": f"v{arrivals}", "type": draw.choice(types)})
            messages.append(msgpack.packb(batch))
            probes = [reply for reply in service.link.ask(batch) if reply["event"] == "probe"]
        return messages, service.link.ask({"op": "status"})["seq"]


def time_nng(plan: Path, state: Path, messages: list[bytes], decisions: int) -> float:
    with serve(plan, "--state", state) as service:
        room = threading.Semaphore(IN_FLIGHT)

        def feed() -> None:
            for message in messages:
                room.acquire()
                service.link.send(message)

        began = time.perf_counter()
        threading.Thread(target=feed, daemon=True).start()
        for _ in messages:
            service.link.receive()
            room.release()
        took = time.perf_counter() - began
        # Messages in flight together may pass each other, and then some answers are refused.
        return float(took * decisions / service.link.ask({"op": "status"})["seq"])


def stream_bytes(store: Path) -> int:
    return sum(file.stat().st_size for file in store.rglob("probematch-*/msgs/*"))


def measure_throughput(folder: Path) -> None:
    market, plan = measure.market(100_000), folder / "market.plan"
    planned = measure.run(measure.PROBEMATCH, "plan", market, "-o", plan, "--json").output
    types = [line.split(",")[0] for line in (market / "types.csv").read_text().splitlines()[1:]]
    messages, decisions = play(plan, types, json.loads(planned)["horizon"])
    nng = decisions / time_nng(plan, folder / "nng.db", messages, decisions)

    with bus(folder / "busy") as (server, url):
        with serve_on(url, folder / "bus.db", plan):
            pass  # It has made the streams.
        framed = b"".join(len(message).to_bytes(4, "little") + message for message in messages)
        relay = [str(measure.BUILD / "bench" / "relay_bench"), url, market.name]
        bare = decisions / float(subprocess.check_output(relay, input=framed))
        server_before = server.cpu_seconds()
        with serve_on(url, folder / "bus.db", plan) as service:
            began = time.perf_counter()
            if send(url, {"op": "status"})["seq"] != decisions:
                raise RuntimeError("the bus has brought other decisions")
            ours = decisions / (time.perf_counter() - began)
            costs = service.cpu_seconds(), server.cpu_seconds() - server_before
            memory = service.memory_bytes()

    measure.report(f"Decisions a second through the bus in batches of {BATCH:,}, against the lower "
                   "of a bare relay and durable nng", f"{ours:,.0f}, {bare:,.0f} and {nng:,.0f}",
                   ours / min(bare, nng), least=0.5)
    state = (folder / "bus.db").stat().st_size
    streams = stream_bytes(folder / "busy")
    print(f"  a decision takes {costs[0] / decisions * 1e6:.2f} µs of the service's CPU and "
          f"{costs[1] / decisions * 1e6:.2f} µs of the server's, {streams / decisions:.0f} bytes "
          f"of streams and {state / decisions:.0f} of the state file; "
          f"the service holds {memory / 1e6:.0f} MB after {decisions:,}")


def measure_markets(folder: Path) -> None:
    markets = small_markets(folder)
    with bus(folder / "many") as (server, url):
        memory = []
        for served in (markets[:1], markets):
            with serve_on(url, folder / "many.db", *served) as service:
                replies = send(url, [{"op": "arrive", "market": market.name, "visit": "v",
                                      "type": "t0"} for market in served])
                if any(reply.get("seq") != 1 for reply in replies):
                    raise RuntimeError(replies)
                memory.append(service.memory_bytes())
                before = service.cpu_seconds(), server.cpu_seconds()
                time.sleep(IDLE_SECONDS if len(served) > 1 else 0)
                idle = service.cpu_seconds() - before[0], server.cpu_seconds() - before[1]
                threads = len(os.listdir(f"/proc/{service.process.pid}/task"))
                server_memory = server.memory_bytes()
    each = (memory[1] - memory[0]) / MARKETS / KIB
    measure.report(f"Memory of each of {MARKETS:,} small markets on a bus, against 100 KiB",
                   f"{each:.1f} KiB, 100 KiB", each / 100, most=1)
    print(f"  idle, they take {idle[0] / IDLE_SECONDS:.1%} of a core in {threads} threads; the "
          f"server takes {idle[1] / IDLE_SECONDS:.1%}, and {server_memory / 1e6:.0f} MB")


def measure_lone_requests(folder: Path) -> None:
    """With many quiet markets, each request is a group of its own."""
    market = measure.market(100_000)
    with bus(folder / "lone") as (server, url), \
            serve_on(url, folder / "lone.db", market) as service:
        send(url, [{"op": "status"}])  # By its reply, the plan is in the log.
        bytes_before = stream_bytes(folder / "lone")
        before = service.cpu_seconds(), server.cpu_seconds()
        load = json.loads(measure.run(measure.PROBEMATCH, "load", market, "--to", url,
                                      "--connections", 1, "--json").output)
        costs = service.cpu_seconds() - before[0], server.cpu_seconds() - before[1]
    count, streams = load["requests"], stream_bytes(folder / "lone") - bytes_before
    print(f"  a request that comes alone takes {costs[0] / count * 1e6:.0f} µs of the service's "
          f"CPU, {costs[1] / count * 1e6:.0f} µs of the server's and {streams / count:.0f} bytes "
          f"of streams; half are answered in {load['p50_us'] / 1000:.1f} ms")


def main() -> None:
    measure.SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=measure.SCRATCH) as name:
        measure_throughput(Path(name))
        measure_lone_requests(Path(name))
        measure_markets(Path(name))


if __name__ == "__main__":
    main()
