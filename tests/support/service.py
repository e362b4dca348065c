"""Starts real services for tests, and talks to them without the project's own client."""
import contextlib
import os
import re
import shlex
import signal
import socket
import ssl
import struct
import subprocess
import threading
import time
import urllib.error
import urllib.parse
import urllib.request

import harness
import msgpack

PATIENCE = 60  # Seconds before a wait fails its test.

# A command to run the service under, such as valgrind with its flags.
WRAPPER = shlex.split(os.environ.get("PM_WRAPPER", ""))

# ThreadSanitizer sees nng's calls of free(), but not the atomic counts that make them safe.
os.environ["TSAN_OPTIONS"] = f"{os.getenv('TSAN_OPTIONS', '')} ignore_noninstrumented_modules=1"

FREE_PORTS = ["--listen", "tcp://127.0.0.1:0", "--publish", "tcp://127.0.0.1:0"]

READY = re.compile(r"ready; \d+ markets?; requests on (\S+); decisions on ([^\s;]+)"
                   r"(?:; metrics on (\S+))?")


def wait_until(condition, what):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited in vain for {what}")
        time.sleep(0.01)
    return value


def arrive(visit, type="hiker", **more):
    return {"op": "arrive", "visit": visit, "type": type, **more}


def answer(probe, accepted, **more):
    return {"op": "answer", "visit": probe["visit"], "candidate": probe["candidate"],
            "accepted": accepted, **more}


class Connection:
    """One end of a nanomsg connection: a greeting, then messages that follow their lengths."""

    def __init__(self, url, protocol, tls=None):
        parts = urllib.parse.urlsplit(url)
        self.is_ipc = parts.scheme == "ipc"
        if self.is_ipc:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(PATIENCE)
        else:
            self.socket = socket.create_connection((parts.hostname, parts.port), PATIENCE)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            if self.is_ipc:
                self.socket.connect(parts.netloc + parts.path)
            if tls:
                self.socket = tls.wrap_socket(self.socket, server_hostname=parts.hostname)
            self.socket.sendall(b"\0SP\0" + struct.pack(">HH", protocol, 0))
            self.read(8)
        except OSError:
            self.close()
            raise

    def close(self):
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def read(self, length):
        data = bytearray()
        while len(data) < length:
            if not (piece := self.socket.recv(min(length - len(data), 1 << 20))):
                raise ConnectionResetError("the service closed the connection")
            data += piece
        return data

    def read_message(self):
        return self.read(struct.unpack(">Q", self.read(8 + self.is_ipc)[-8:])[0])

    def write_message(self, data):
        self.socket.sendall(b"\1" * self.is_ipc + struct.pack(">Q", len(data)) + data)


class Requester(Connection):
    """REQ. A message is a map, a list of maps, or bytes that are sent as they are."""

    def __init__(self, url, tls=None):
        super().__init__(url, 0x30, tls)
        self.last_id = 1 << 31
        self.early = {}

    def send(self, message):
        """Returns the id to receive its reply by. Any number may be in flight."""
        self.last_id += 1
        body = message if isinstance(message, bytes) else msgpack.packb(message)
        self.write_message(struct.pack(">I", self.last_id) + body)
        return self.last_id

    def receive(self, message_id):
        while message_id not in self.early:
            data = self.read_message()
            self.early[int.from_bytes(data[:4], "big")] = msgpack.unpackb(data[4:])
        return self.early.pop(message_id)

    def ask(self, message):
        return self.receive(self.send(message))

    def status(self, **more):
        return self.ask({"op": "status", **more})

    def events(self, first=1, **more):
        """Every decision from that seq on."""
        found = []
        while page := self.ask({"op": "events", "from": first + len(found), "limit": 10000,
                                **more})["decisions"]:
            found += page
        return found


class Subscriber(Connection):
    """SUB. It is sure to hear only what is decided once Service.subscribe has returned."""

    def __init__(self, url, tls=None):
        super().__init__(url, 0x21, tls)

    def receive(self):
        """One publication: [market, [decision, ...]]."""
        return msgpack.unpackb(self.read_message())

    def take(self, count):
        """At least that many decisions."""
        found = []
        while len(found) < count:
            found += self.receive()[1]
        return found


class Service:
    """`probematch serve` on free ports: `listen`, `publish` and `http` are its real URLs.

    The arguments come after those ports, so they may name others. With ports=False there are none.
    """

    def __init__(self, folder, *arguments, ports=True, wait=True):
        free = [*FREE_PORTS, "--http", "127.0.0.1:0"]
        self.process = subprocess.Popen(
            [*WRAPPER, harness.PROBEMATCH, "serve", *(free if ports else []), *map(str, arguments)],
            cwd=folder, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, encoding="utf-8")
        self.log = ""
        self.connections = []
        self.reader = threading.Thread(target=self.read_log, daemon=True)
        self.reader.start()
        if wait:
            try:
                self.wait_ready()
            except AssertionError:
                self.kill()
                raise

    def read_log(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line

    def wait_log(self, pattern):
        wait_until(lambda: re.search(pattern, self.log) or not self.reader.is_alive(), pattern)
        found = re.search(pattern, self.log)
        assert found, f"the service ended without saying {pattern}:\n{self.log}"
        return found

    def wait_ready(self):
        self.listen, self.publish, self.http = self.wait_log(READY).groups()

    def connect(self, tls=None):
        self.connections.append(Requester(self.listen, tls))
        return self.connections[-1]

    def subscribe(self, tls=None):
        before = self.metric("subscribers", tls)
        self.connections.append(Subscriber(self.publish, tls))
        wait_until(lambda: self.metric("subscribers", tls) > before, "the subscription")
        return self.connections[-1]

    def get(self, path, tls=None):
        """The HTTP status and the page."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}),
                                             urllib.request.HTTPSHandler(context=tls))
        try:
            response = opener.open(self.http + path, timeout=PATIENCE)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            return response.status, response.read().decode()

    def metric(self, sample, tls=None):
        """The value of a sample such as 'seq{market="oslo"}'."""
        page = self.get("/metrics", tls)[1]
        return float(re.search(rf"^probematch_{re.escape(sample)} (\S+)$", page, re.M)[1])

    def memory_bytes(self):
        with open(f"/proc/{self.process.pid}/status") as status:
            return int(re.search(r"RssAnon:\s+(\d+)", status.read())[1]) * 1024

    def end(self, number):
        self.process.send_signal(number)
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            self.reader.join()
            for connection in self.connections:
                connection.close()

    def freeze(self):
        """Returns once every thread stands still; the signal alone lets them run on a moment."""
        self.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WNOHANG),
                   "the process to stop")

    def kill(self):
        self.end(signal.SIGKILL)

    def stop(self, number=signal.SIGTERM, status=0):
        """Asserts a clean exit."""
        self.end(number)
        assert self.process.returncode == status, f"status {self.process.returncode}:\n{self.log}"
        assert not re.search("Sanitizer|runtime error", self.log), self.log

    def close(self):
        """Stops it, unless the test has ended it."""
        if self.process.returncode is None:
            self.stop()


class Certificates:
    """A new authority, with a certificate for a service on loopback and one for a client."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.ca, ca_key = self.make("ca")
        leaf = ["-CA", self.ca, "-CAkey", ca_key, "-addext", "basicConstraints=CA:FALSE"]
        self.server_cert, self.server_key = self.make(
            "localhost", *leaf, "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1")
        self.client_cert, self.client_key = self.make("client", *leaf)
        self.serve_flags = ["--listen", "tls+tcp://127.0.0.1:0", "--publish",
                            "tls+tcp://127.0.0.1:0", "--tls-cert", self.server_cert,
                            "--tls-key", self.server_key, "--tls-ca", self.ca]

    def make(self, name, *more):
        cert, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-days", "2", "-subj", f"/CN={name}",
                        "-out", cert, "-keyout", key, *more], check=True, capture_output=True)
        return cert, key

    def context(self, identity):
        """Trusts this authority, and shows the client certificate of `identity`, if not None."""
        context = ssl.create_default_context(cafile=self.ca)
        if identity:
            context.load_cert_chain(identity.client_cert, identity.client_key)
        return context


class HeldSource:
    """Puts a pipe in place of a market's pairs.csv, so that reading it lasts until `release`."""

    def __init__(self, folder):
        self.path = folder / "pairs.csv"
        self.contents = self.path.read_text()
        self.pipe = None
        self.path.unlink()
        os.mkfifo(self.path)

    def has_reader(self):
        with contextlib.suppress(OSError):
            self.pipe = self.pipe or os.open(self.path, os.O_WRONLY | os.O_NONBLOCK)
        return self.pipe

    def wait_for_reader(self):
        wait_until(self.has_reader, "a reader")

    def release(self, then=None):
        """The reader gets what the file held. Later ones get `then`, if it is given."""
        self.wait_for_reader()
        self.path.unlink()
        self.path.write_text(then or self.contents)
        os.write(self.pipe, self.contents.encode())
        self.close()

    def close(self):
        os.close(self.pipe)


class ServiceTest(harness.CommandTest):
    def serve(self, *arguments, **options):
        """A service in the test's folder, which must exit cleanly when the test ends."""
        service = Service(self.folder, *arguments, **options)
        self.addCleanup(service.close)
        return service

    def market(self, name="oslo", candidates=("cam", "dee"), capacity=1):
        """Writes a market in which `top` shows hikers and readers the candidates in order."""
        self.write(f"{name}/pairs.csv", "type,candidate,p\n" + "".join(
            f"{kind},{candidate},{1 / (2 + place)}\n"
            for kind in ("hiker", "reader") for place, candidate in enumerate(candidates)))
        self.write(f"{name}/candidates.csv", "candidate,capacity\n" + "".join(
            f"{candidate},{capacity}\n" for candidate in candidates))
        return name

    def assert_code(self, reply, code, *words):
        self.assertEqual((reply["event"], reply.get("code")), ("error", code), reply)
        for word in words:
            self.assertIn(word, reply["message"])
