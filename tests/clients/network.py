"""Stand-ins on loopback for a network that loses things."""
import contextlib
import socket
import struct
import threading
import time
import urllib.parse

import msgpack
from service import PATIENCE, wait_until


def reserve_port(test):
    """A URL where connections are refused. A service may still bind it; nothing else will."""
    holder = socket.socket()
    test.addCleanup(holder.close)
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return f"tcp://127.0.0.1:{holder.getsockname()[1]}"


class Server:
    """Runs `serve` on a thread for each connection, until the test ends."""

    def __init__(self, test):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.peers = []
        test.addCleanup(self.close)
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                self.peers.append(self.listener.accept()[0])
                threading.Thread(target=self.guard, args=self.peers[-1:], daemon=True).start()

    def guard(self, peer):
        with contextlib.suppress(OSError):
            self.serve(peer)

    def close(self):
        for opened in self.listener, *self.peers:
            with contextlib.suppress(OSError):
                opened.shutdown(socket.SHUT_RDWR)
            opened.close()


class Greeter(Server):
    """Says one thing to each connection, and no more."""

    def __init__(self, test, greeting):
        self.greeting = greeting
        self.greeted = []
        super().__init__(test)

    def serve(self, peer):
        peer.sendall(self.greeting)
        self.greeted.append(peer)


class Publisher(Greeter):
    """Takes the place of a service's PUB socket, so that a test chooses what is dropped."""

    def __init__(self, test):
        super().__init__(test, b"\0SP\0\0\x20\0\0")

    def publish(self, market, decisions):
        body = msgpack.packb([market, decisions])
        wait_until(lambda: self.greeted, "a subscriber")[-1].sendall(
            struct.pack(">Q", len(body)) + body)


class Flood(Publisher):
    """Is always in the middle of a publication, for a minute at most."""

    def serve(self, peer):
        super().serve(peer)
        body = msgpack.packb(["elsewhere", [], "x" * 200000])
        message, deadline = struct.pack(">Q", len(body)) + body, time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            for start in range(0, len(message), 1000):
                peer.sendall(message[start:start + 1000])


class ReplyLoser(Server):
    """Passes requests to a service, but cuts the connection in the middle of the first replies."""

    def __init__(self, test, url, losses):
        self.target = urllib.parse.urlsplit(url)
        self.losses = losses
        super().__init__(test)

    def serve(self, peer):
        with socket.create_connection((self.target.hostname, self.target.port), PATIENCE) as far:
            peer.sendall(self.read(far, 8))
            far.sendall(self.read(peer, 8))
            while True:
                far.sendall(self.read_message(peer))
                reply = self.read_message(far)
                if self.losses:
                    self.losses -= 1
                    peer.sendall(reply[:len(reply) // 2])
                    peer.shutdown(socket.SHUT_RDWR)
                    return
                peer.sendall(reply)

    def read_message(self, source):
        head = self.read(source, 8)
        return head + self.read(source, int.from_bytes(head, "big"))

    @staticmethod
    def read(source, length):
        data = b""
        while len(data) < length:
            if not (piece := source.recv(length - len(data))):
                raise ConnectionResetError
            data += piece
        return data
