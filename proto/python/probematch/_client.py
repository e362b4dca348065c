import os
import socket
import threading
from typing import Any, Iterable, Optional, cast

from ._connection import REQ, TLS, Address, Connection, Retry, pack, time_left, unpack
from ._messages import Decision, Name, ProtocolError, Refused, Reply, Request, Status

DEFAULT_URL = "tcp://127.0.0.1:7450"
DEFAULT_TIMEOUT = 5.0
_MESSAGE_MAX = 4 << 20
_REQUEST_ID = b"\x80\0\0\x01"  # One will do: a connection that misses a reply is closed.


class Client:
    """Connects on first use, and again whenever the connection breaks or the process forks.

    A call sends its request again until `timeout` seconds have passed, which is safe because the
    service decides nothing twice. Then it raises Unavailable. Threads may share a client, and take
    turns. `market` is the market of every request that names none.
    """

    def __init__(self, url: str = DEFAULT_URL, *, market: Optional[Name] = None,
                 timeout: float = DEFAULT_TIMEOUT, tls: Optional[TLS] = None) -> None:
        if not 0 < timeout <= 86400:
            raise ValueError(f"timeout is {timeout}; expected seconds above 0, a day at most")
        self._address = Address(url, tls)
        self._market, self._timeout = market, timeout
        self._connection: Optional[Connection] = None
        self._turn = threading.Lock()
        self._process = os.getpid()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connection. A later call opens another."""
        self._leave_parent()
        with self._turn:
            self._disconnect()

    def arrive(self, visit: Name, type: Name, *, user: Optional[Name] = None,
               exclude: Iterable[Name] = ()) -> Decision:
        if isinstance(exclude, (str, bytes)):
            raise TypeError("exclude is one string; expected a list of candidates")
        return self._decide(op="arrive", visit=visit, type=type, user=user, exclude=list(exclude))

    def answer(self, visit: Name, candidate: Name, accepted: bool) -> Decision:
        return self._decide(op="answer", visit=visit, candidate=candidate, accepted=accepted)

    def leave(self, visit: Name) -> Decision:
        return self._decide(op="leave", visit=visit)

    def round(self, round: int) -> None:
        self.call({"op": "round", "round": round})

    def pause(self, candidate: Name) -> None:
        self.call({"op": "pause", "candidate": candidate})

    def resume(self, candidate: Name) -> None:
        self.call({"op": "resume", "candidate": candidate})

    def block(self, user: Name, candidate: Name) -> None:
        self.call({"op": "block", "user": user, "candidate": candidate})

    def events(self, from_seq: int, limit: Optional[int] = None) -> list[Decision]:
        reply = self.call({"op": "events", "from": from_seq, "limit": limit})
        if reply["event"] != "events":
            raise ProtocolError(f"{self._address.url} replied {reply['event']} to events")
        return reply["decisions"]

    def status(self) -> Status:
        return cast(Status, self.call({"op": "status"}))

    def reload(self) -> None:
        self.call({"op": "reload"})

    def call(self, request: Request) -> Reply:
        """Sends any request. A refusal raises Refused."""
        return self._accept(self._exchange(self._addressed(request)))

    def batch(self, requests: Iterable[Request]) -> list[Reply]:
        """Sends many requests in one message, and returns a reply for each, refusals among them.

        Raises Refused only if the message is refused as a whole.
        """
        message = [self._addressed(request) for request in requests]
        replies = self._exchange(message)
        if isinstance(replies, list) and len(replies) == len(message):
            return replies
        self._accept(replies)
        raise ProtocolError(f"{self._address.url} did not reply to each request of a batch")

    def _decide(self, **request: object) -> Decision:
        return cast(Decision, self.call(request))

    def _addressed(self, request: Request) -> Request:
        fields = {key: value for key, value in request.items() if value is not None}
        return fields if self._market is None else {"market": self._market, **fields}

    def _accept(self, message: object) -> Reply:
        if not isinstance(message, dict) or "event" not in message:
            raise ProtocolError(f"{self._address.url} sent a reply without an event")
        reply = cast(Reply, message)
        if reply["event"] == "error":
            raise Refused(reply)
        return reply

    def _exchange(self, message: object) -> Any:
        body = pack(message)
        if len(body) > _MESSAGE_MAX:
            raise Refused({"event": "error", "code": "too_large", "message":
                           f"the message has {len(body)} bytes; the limit is {_MESSAGE_MAX}"})
        self._leave_parent()
        retry = Retry(self._address.url, self._timeout)
        while True:
            try:
                return unpack(self._attempt(body, retry.deadline), self._address.url)
            except OSError as failure:
                retry.after(failure)

    def _attempt(self, body: bytes, deadline: float) -> bytes:
        if not self._turn.acquire(timeout=time_left(deadline)):
            raise socket.timeout("timed out behind another thread's call")
        try:
            self._connection = self._connection or Connection(self._address, REQ, deadline)
            self._connection.send(_REQUEST_ID + body, deadline)
            return self._connection.receive(deadline)[len(_REQUEST_ID):]
        except BaseException:  # Ctrl-C too: the next call must not read this one's reply.
            self._disconnect()
            raise
        finally:
            self._turn.release()

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _leave_parent(self) -> None:
        """After a fork, the connection and the lock are the parent's."""
        if self._process != os.getpid():
            self._process, self._turn = os.getpid(), threading.Lock()
            self._disconnect()
