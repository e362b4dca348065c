"""Starts real NATS servers on loopback, and talks to them without the project's own client."""
import concurrent.futures
import itertools
import json
import random
import shutil
import socket
import subprocess
import unittest

import msgpack
import service

NATS_SERVER = shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")
needs_server = unittest.skipUnless(NATS_SERVER, "nats-server is not installed")


def lasting_port():
    """A free port below those that the system hands out, so that it is free after a restart too."""
    while True:
        with socket.socket() as trial:
            try:
                trial.bind(("127.0.0.1", random.SystemRandom().randrange(10000, 32000)))
                return trial.getsockname()[1]
            except OSError:
                pass


class Server:
    def __init__(self, folder, settings=""):
        self.folder, self.port, self.process = folder, lasting_port(), None
        self.url = f"nats://127.0.0.1:{self.port}"
        folder.mkdir(parents=True)
        (folder / "nats.conf").write_text(
            f'server_name: {folder.name}\nlisten: 127.0.0.1:{self.port}\n'
            f'jetstream {{ store_dir: "{folder}/store" }}\n{settings}\n')

    def start(self):
        log = self.folder / "log"
        with open(log, "a") as out:
            before = log.read_text().count("Listening for client")
            self.process = subprocess.Popen([NATS_SERVER, "-c", self.folder / "nats.conf"],
                                            stdout=out, stderr=out)
        service.wait_until(lambda: log.read_text().count("Listening for client") > before
                           or self.process.poll() is not None, "nats-server")
        assert self.process.poll() is None, log.read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


def cluster(folder, size=3):
    ports = [lasting_port() for _ in range(size)]
    routes = ", ".join(f'"nats://127.0.0.1:{port}"' for port in ports)
    return [Server(folder / f"node{number}",
                   f"cluster {{ name: test, listen: 127.0.0.1:{port}, routes: [{routes}] }}")
            for number, port in enumerate(ports)]


class Peer:
    """An app on the bus. A wait for the server that takes `patience` seconds is a TimeoutError."""

    def __init__(self, server, patience=service.PATIENCE):
        self.socket = socket.create_connection(("127.0.0.1", server.port), patience)
        self.input = self.socket.makefile("rb")
        self.inbox = f"_INBOX.{random.SystemRandom().getrandbits(64):x}"
        self.serials = itertools.count()
        self.socket.sendall(b'CONNECT {"verbose":false,"headers":true,"no_responders":true}\r\n'
                            + f"SUB {self.inbox}.* 1\r\n".encode())

    def close(self):
        self.input.close()
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def send(self, subject, body=b"", headers=None):
        """Returns the subject that answers come to."""
        reply = f"{self.inbox}.{next(self.serials)}"
        head = "".join(f"{key}: {value}\r\n" for key, value in (headers or {}).items())
        head = f"NATS/1.0\r\n{head}\r\n".encode()
        self.socket.sendall(f"HPUB {subject} {reply} {len(head)} {len(head) + len(body)}\r\n"
                            .encode() + head + body + b"\r\n")
        return reply

    def receive(self):
        """A message's subject, headers and body."""
        while not (words := self.input.readline().split())[:1] in ([b"MSG"], [b"HMSG"]):
            if not words:
                raise ConnectionResetError("the server closed the connection")
            if words == [b"PING"]:
                self.socket.sendall(b"PONG\r\n")
        data = self.input.read(int(words[-1]) + 2)[:-2]
        split = int(words[-2]) if words[0] == b"HMSG" else 0
        return words[1].decode(), data[:split], data[split:]

    def ask(self, subject, body=b"", headers=None):
        reply = self.send(subject, body, headers)
        while (message := self.receive())[0] != reply:
            pass
        return json.loads(message[2]) if message[2] else {"error": message[1]}

    def api(self, verb, **request):
        return self.ask(f"$JS.API.{verb}", json.dumps(request).encode() if request else b"")

    def submit(self, message, market="oslo", headers=None):
        """Publishes a request message, and returns once the stream has it."""
        body = message if isinstance(message, bytes) else msgpack.packb(message)
        stored = self.ask(f"probematch.{market}.requests", body, headers)
        assert "error" not in stored, stored

    def messages(self, leaf, market="oslo"):
        """The bodies that the market's log holds on one subject."""
        stream, subject = f"probematch-{market}-log", f"probematch.{market}.{leaf}"
        consumer = self.api(f"CONSUMER.CREATE.{stream}", stream_name=stream,
                            config={"ack_policy": "none", "filter_subject": subject,
                                    "inactive_threshold": service.PATIENCE * 10**9})
        found = []
        while left := min(consumer["num_pending"] - len(found), 100):
            self.send(f"$JS.API.CONSUMER.MSG.NEXT.{stream}.{consumer['name']}", b"%d" % left)
            found += [self.receive()[2] for _ in range(left)]
        self.api(f"CONSUMER.DELETE.{stream}.{consumer['name']}")
        return found

    def published(self, leaf="decisions", market="oslo"):
        found = []
        for name, items in map(msgpack.unpackb, self.messages(leaf, market)):
            assert name == market and items
            found += items
        return found

    def wait_published(self, count, leaf="decisions", market="oslo"):
        service.wait_until(lambda: len(self.published(leaf, market)) >= count, f"{count} {leaf}")
        return self.published(leaf, market)


class SideBySide(unittest.TestSuite):
    """For tests that mostly wait for pings. Return it from a module's `load_tests`."""

    def run(self, result):
        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda test: test.run(result), [t for suite in self for t in suite]))
        return result


@needs_server
class BusTest(service.ServiceTest):
    def start_server(self, settings=""):
        self.server = Server(self.folder / "nats", settings)
        self.addCleanup(self.server.kill)
        self.server.start()
        self.url = self.server.url

    def peer(self):
        peer = Peer(self.server)
        self.addCleanup(peer.close)
        return peer

    def join(self, state, *arguments, until="serving on the bus", sources=("oslo",), **options):
        """A service on the bus, once it has said `until`."""
        options.setdefault("ports", False)
        process = self.serve(*sources, "--policy", "top", "--bus", self.url, "--state", state,
                             *arguments, **options)
        process.wait_log(until)
        return process

    def send(self, *requests, url=None, flags=()):
        """The replies, through the built command."""
        result = self.run_command("send", "--to", url or self.url, "--timeout", service.PATIENCE,
                                  *flags, stdin="".join(json.dumps(r) + "\n" for r in requests))
        return [json.loads(line) for line in result.stdout.splitlines()]
