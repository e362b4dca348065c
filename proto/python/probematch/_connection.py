"""nng's framing over a socket: a greeting each way, then messages that begin with their length."""
import os
import re
import socket
import ssl
import struct
import time
import uuid
from dataclasses import dataclass
from typing import Any, Optional, Union

import msgpack  # type: ignore

from ._messages import ProtocolError, Unavailable

REQ, REP, PUB, SUB = 0x30, 0x31, 0x20, 0x21
_ROLES = {REP: "takes requests", PUB: "publishes"}
_URL = re.compile(r"(tls\+)?tcp[46]?://(\[[^\]]+\]|[^:/]+):([0-9]{1,5})")

File = Union[str, "os.PathLike[str]"]


@dataclass(frozen=True)
class TLS:
    """PEM files for a tls+tcp:// URL. The service's certificate must be for `name`, or the host."""
    ca: File
    cert: Optional[File] = None
    key: Optional[File] = None
    name: Optional[str] = None

    def context(self) -> ssl.SSLContext:
        if self.key and not self.cert:
            raise ValueError("a TLS key needs its certificate")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            context.load_verify_locations(self.ca)
            if self.cert:
                # Without a password, an encrypted key would prompt on the terminal.
                context.load_cert_chain(self.cert, self.key, password="")
        except OSError as cause:
            files = ", ".join(str(file) for file in (self.ca, self.cert, self.key) if file)
            raise ValueError(f"cannot use the TLS files {files}: {cause}") from cause
        return context


class Address:
    """A checked URL, and how to connect to it."""

    def __init__(self, url: str, tls: Optional[TLS]) -> None:
        parts = _URL.fullmatch(url)
        self.url, self.tls = url, tls
        self.path = url[len("ipc://"):] if url.startswith("ipc://") else None
        self.host, self.port = (parts[2].strip("[]"), int(parts[3])) if parts else ("", 0)
        if not self.path and not 1 <= self.port <= 65535:
            raise ValueError(f"{url!r} is not tcp://HOST:PORT, tls+tcp://HOST:PORT or ipc://PATH")
        if url.startswith("tls+") != bool(tls):
            raise ValueError(f"{url}: a tls+tcp:// URL and the tls argument need each other")
        self._context = tls.context() if tls else None

    def usual_feed(self) -> str:
        """Beside any other port than the default one, there may well be another service."""
        if self.port != 7450:
            raise ValueError(f"{self.url} is not on the usual port, so give the publish argument")
        return f"{self.url.rpartition(':')[0]}:7451"

    def connect(self, deadline: float) -> socket.socket:
        opened = (socket.socket(socket.AF_UNIX) if self.path else
                  socket.create_connection((self.host, self.port), time_left(deadline)))
        try:
            opened.settimeout(time_left(deadline))
            if self.path:
                opened.connect(self.path)
                return opened
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            if not (self.tls and self._context):
                return opened
            return self._context.wrap_socket(opened, server_hostname=self.tls.name or self.host)
        except BaseException:
            opened.close()
            raise


def time_left(deadline: float) -> float:
    left = deadline - time.monotonic()
    if left <= 0:
        raise socket.timeout("timed out")
    return left


def _plain(value: Any) -> object:
    """Ids as backends hold them, where msgpack has no type for them."""
    if isinstance(value, (uuid.UUID, int)):  # Only an int past 64 bits comes here.
        return str(value)
    if getattr(value, "shape", None) == ():  # A scalar of numpy, and so of pandas.
        return value.item()
    raise TypeError(f"cannot send a {type(value).__name__}; a name is a str, an int or a UUID")


def pack(message: object) -> bytes:
    return bytes(msgpack.packb(message, default=_plain))


def unpack(body: bytes, url: str) -> Any:
    try:
        return msgpack.unpackb(body)
    except ValueError as cause:
        raise ProtocolError(f"{url} sent a message that is not msgpack") from cause


class Connection:
    """Raises OSError when it breaks. A receive that times out loses nothing."""

    def __init__(self, address: Address, role: int, deadline: float) -> None:
        self._socket = address.connect(deadline)
        self._received = bytearray()
        self._prefix = b"\x01" if address.path else b""  # Only ipc:// has a byte before the length.
        try:
            self._greet(address.url, role, deadline)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._socket.close()

    def send(self, body: bytes, deadline: float) -> None:
        self._socket.settimeout(time_left(deadline))
        self._socket.sendall(self._prefix + struct.pack(">Q", len(body)) + body)

    def receive(self, deadline: float) -> bytes:
        start = len(self._prefix) + 8
        self._fill(start, deadline)
        end = start + int.from_bytes(self._received[start - 8:start], "big")
        self._fill(end, deadline)
        body = bytes(self._received[start:end])
        del self._received[:end]
        return body

    def _fill(self, length: int, deadline: float) -> None:
        while len(self._received) < length:
            self._socket.settimeout(time_left(deadline))
            more = self._socket.recv(1 << 16)
            if not more:
                raise ConnectionResetError("the connection was closed")
            self._received += more

    def _greet(self, url: str, role: int, deadline: float) -> None:
        self._socket.sendall(b"\0SP\0\0%c\0\0" % role)
        self._fill(8, deadline)
        peer = self._received[5] if self._received.startswith(b"\0SP\0\0") else 0
        if peer not in _ROLES:
            raise ProtocolError(f"another program is listening at {url}")
        if peer != role ^ 1:
            raise ProtocolError(f"{url} is where the service {_ROLES[peer]}, "
                                f"not where it {_ROLES[role ^ 1]}")
        del self._received[:8]


class Retry:
    """Paces the attempts of one call, and gives up with the cause that says most."""

    def __init__(self, url: str, timeout: float) -> None:
        self.deadline = time.monotonic() + timeout
        self._url, self._timeout = url, timeout
        self._pause = 0.01
        self._cause: Optional[OSError] = None

    def after(self, failure: OSError) -> None:
        if not (self._cause and isinstance(failure, socket.timeout)):
            self._cause = failure
        if isinstance(failure, ssl.SSLCertVerificationError):
            raise Unavailable(f"cannot trust the service at {self._url}: {failure}") from failure
        left = self.deadline - time.monotonic()
        if left <= 0:
            raise Unavailable(f"no answer from {self._url} within {self._timeout:g} s: "
                              f"{self._cause}") from self._cause
        time.sleep(min(self._pause, left))
        self._pause = min(2 * self._pause, 0.25)
