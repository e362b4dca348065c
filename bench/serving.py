"""A service on free loopback ports, for benchmarks that write their own messages."""
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

import measure
import msgpack  # type: ignore

sys.path.insert(0, str(measure.SOURCE / "proto" / "python"))
from probematch._connection import REQ, Address, Connection  # noqa: E402

PATIENCE = 120
REQUEST_ID = b"\x80\0\0\0"


class Link:
    """One connection. Replies are not matched to messages; one thread may send and one receive."""

    def __init__(self, url: str) -> None:
        self.connection = Connection(Address(url, None), REQ, time.monotonic() + PATIENCE)

    def send(self, body: bytes) -> None:
        self.connection.send(REQUEST_ID + body, time.monotonic() + PATIENCE)

    def receive(self) -> bytes:
        return self.connection.receive(time.monotonic() + PATIENCE)[len(REQUEST_ID):]

    def ask(self, message: object) -> Any:
        self.send(msgpack.packb(message))
        return msgpack.unpackb(self.receive())


def memory_bytes(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("RssAnon:")[1].split()[0]) * 1024


class Service:
    def __init__(self, pid: int, url: str) -> None:
        self.pid, self.url, self.link = pid, url, Link(url)

    def memory_bytes(self) -> int:
        return memory_bytes(self.pid)


@contextmanager
def serve(*arguments: object) -> Iterator[Service]:
    """Raises unless the service starts, and exits with 0."""
    command = [measure.PROBEMATCH, "serve", "--listen", "tcp://127.0.0.1:0",
               "--publish", "tcp://127.0.0.1:0", *arguments]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        log = process.stderr
        try:
            line = log.readline()
            if not (ready := re.search(r"requests on (\S+);", line)):
                raise RuntimeError(line)
            reader = threading.Thread(target=log.read)
            reader.start()
            yield Service(process.pid, ready[1])
        finally:
            process.terminate()
        reader.join()
    if process.returncode:
        raise RuntimeError(f"the service exited with {process.returncode}")
