"""Publishing may drop decisions, so each market has a bookmark, and `events` fills in.

Each fetch also asks again for the last decision seen, the anchor. If the service now has another
decision at that seq, or none, it has lost its state and is counting from 1 again.
"""
import math
import socket
import time
from collections import deque
from dataclasses import dataclass
from typing import Iterable, Iterator, Optional, cast

from ._client import DEFAULT_TIMEOUT, DEFAULT_URL, Client
from ._connection import SUB, TLS, Address, Connection, Retry, unpack
from ._messages import (Decision, Name, Notice, ProtocolError, Refused, Reply, Request,
                        Status, Unavailable)

_QUIET = 1.0  # Seconds without a publication, after which a market is asked for its tail.
_PAUSE = 0.2  # Seconds between attempts to reach a service that is away.
_PAGE = 1000


@dataclass
class _Bookmark:
    market: Optional[str]  # None for a service's only market.
    next: int  # The seq to deliver next.
    anchor: Optional[Decision] = None
    published_seq: int = 0  # The last that the feed brought.
    reconnected: bool = False  # Since then, so the next publication may be a new service's.
    due: float = 0.0  # When to fetch if nothing is published.

    def events(self, from_seq: int, limit: int = 1) -> Request:
        return {"op": "events", "market": self.market, "from": from_seq, "limit": limit}


def _page_of(reply: Reply) -> Optional[list[Decision]]:
    """The decisions in a reply to `events`; None if they are gone."""
    if reply["event"] == "events":
        return reply["decisions"]
    if reply["event"] != "error":
        raise ProtocolError(f"the service replied {reply['event']} to events")
    if reply["code"] != "gone":
        raise Refused(reply)
    return None


class Subscription:
    """Delivers each of a market's decisions once and in order, to one thread.

    `url` is where the service takes requests, and `publish` where it publishes: by default port
    7451, if the port of `url` is 7450. Without `markets`, each market is followed from the first
    time that it publishes. Without `from_seq`, delivery starts with the first decision made after
    this returns.
    """

    def __init__(self, url: str = DEFAULT_URL, *, publish: Optional[str] = None,
                 markets: Iterable[Name] = (), from_seq: Optional[int] = None,
                 timeout: float = DEFAULT_TIMEOUT, tls: Optional[TLS] = None) -> None:
        if isinstance(markets, (str, bytes)):
            raise TypeError("markets is one string; expected a list of markets")
        if from_seq is not None and from_seq < 1:
            raise ValueError(f"from_seq is {from_seq}; seqs count from 1")
        self._client = Client(url, timeout=timeout, tls=tls)
        self._address = Address(publish or Address(url, tls).usual_feed(), tls)
        self._from_seq, self._timeout = from_seq, timeout
        self._feed: Optional[Connection] = None
        self._bookmarks: dict[Optional[str], _Bookmark] = {}
        self._feed_is_new = True
        self._discovers = self._closed = False
        self._ready: deque[Notice] = deque()
        self._publication: Optional[tuple[_Bookmark, list[Decision]]] = None
        try:
            self._follow_all([str(market) for market in markets])
            self._await_feed()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "Subscription":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._drop_feed()
        self._client.close()

    def __iter__(self) -> Iterator[Notice]:
        """Yields notices until it is closed, and outlasts a service that is away or busy."""
        while not self._closed:
            try:
                notice = self.next()
            except (Unavailable, Refused) as failure:
                if isinstance(failure, Refused) and failure.code not in ("busy", "storage"):
                    raise
                time.sleep(_PAUSE)
            else:
                if notice:
                    yield notice

    def next(self, wait: float = math.inf) -> Optional[Notice]:
        """The next notice, or None after `wait` seconds. After an error, it may be called again."""
        deadline = time.monotonic() + wait
        while not self._ready and not self._closed:
            self._step(deadline)
            if not self._publication and time.monotonic() >= deadline:
                break
        return self._ready.popleft() if self._ready else None

    def _follow_all(self, markets: list[str]) -> None:
        try:
            for market in markets:
                self._follow(market)
            if not markets:
                self._follow(None)
        except Refused as refusal:
            # Only a service with several markets refuses a request that names none.
            if markets or refusal.code not in ("bad_request", "unknown_market"):
                raise
            self._discovers = True

    def _follow(self, market: Optional[str]) -> None:
        last = self._last_seq(market)
        mark = self._bookmarks[market] = _Bookmark(market, self._from_seq or last + 1)
        page = self._ask(mark.events(last))[0] if last else None
        mark.anchor = page[0] if page else None

    def _last_seq(self, market: Optional[str]) -> int:
        return cast(Status, self._client.call({"op": "status", "market": market}))["seq"]

    def _ask(self, *requests: Request) -> list[Optional[list[Decision]]]:
        return [_page_of(reply) for reply in self._client.batch(requests)]

    def _await_feed(self) -> None:
        retry = Retry(self._address.url, self._timeout)
        while not self._feed:
            try:
                self._feed = Connection(self._address, SUB, retry.deadline)
            except OSError as failure:
                retry.after(failure)

    def _drop_feed(self) -> None:
        if self._feed:
            self._feed.close()
        self._feed = self._publication = None
        self._feed_is_new = True

    def _step(self, deadline: float) -> None:
        if self._publication:
            mark, decisions = self._publication
            if mark.reconnected or decisions[0]["seq"] > mark.next:
                self._fetch(mark, decisions[0]["seq"])
            else:
                self._publication = None
                self._deliver(mark, decisions)
            return
        now = time.monotonic()
        soonest = min(self._bookmarks.values(), key=lambda mark: mark.due, default=None)
        if soonest and soonest.due <= now:
            self._fetch(soonest, None)
        else:
            until = min(deadline, soonest.due if soonest else now + _QUIET)
            self._read_feed(max(until, now + 0.001))  # What has come is read, even with no wait.

    def _read_feed(self, deadline: float) -> None:
        try:
            self._feed = self._feed or Connection(self._address, SUB, time.monotonic() + _QUIET)
            body = self._feed.receive(deadline)
        except socket.timeout:
            return
        except OSError:
            self._drop_feed()
            time.sleep(max(0.0, min(_PAUSE, deadline - time.monotonic())))
            return
        message = unpack(body, self._address.url)
        if not (isinstance(message, list) and len(message) >= 2 and isinstance(message[1], list)):
            raise ProtocolError(f"{self._address.url} did not publish [market, [decision, ...]]")
        if message[1]:
            self._accept(message[0], message[1])

    def _accept(self, market: str, decisions: list[Decision]) -> None:
        if self._feed_is_new:
            self._feed_is_new = False
            for each in self._bookmarks.values():
                each.reconnected = True
        first = decisions[0]["seq"]
        if self._discovers:
            self._bookmarks.setdefault(market, _Bookmark(market, self._from_seq or first))
        mark = self._bookmarks.get(None) or self._bookmarks.get(market)
        if not mark:
            return
        # Nothing is published twice. This finds a new service that has repeated the anchor.
        if mark.reconnected and first <= mark.published_seq:
            self._restart(mark)
            return
        mark.published_seq, mark.due = decisions[-1]["seq"], time.monotonic() + _QUIET
        self._publication = mark, decisions

    def _fetch(self, mark: _Bookmark, published_seq: Optional[int]) -> None:
        """Both questions go in one batch, so that one service answers both."""
        mark.due = time.monotonic() + _QUIET
        check = [mark.events(mark.anchor["seq"])] if mark.anchor else []
        page, *anchors = self._ask(mark.events(mark.next, _PAGE), *check)
        if anchors and anchors[0] not in (None, [mark.anchor]):
            self._restart(mark)
            return
        mark.reconnected = False
        if page is None:
            self._skip_gone(mark, published_seq or self._last_seq(mark.market) + 1)
        elif not page:
            self._publication = None  # Repeats, or a lost service's.
        elif page[0]["seq"] != mark.next:
            raise ProtocolError(f"the service's events skip seq {mark.next}")
        else:
            self._deliver(mark, page)
            mark.due -= _QUIET if len(page) == _PAGE else 0

    def _skip_gone(self, mark: _Bookmark, kept: int) -> None:
        """Finds the oldest decision that is kept, by halving. `kept` is a seq that can be had."""
        gone = mark.next
        if kept <= gone:
            return
        while gone + 1 < kept:
            middle = (gone + kept) // 2
            if self._ask(mark.events(middle))[0] is None:
                gone = middle
            else:
                kept = middle
        self._notify(mark, {"event": "gone", "first": mark.next, "last": gone})
        mark.next, mark.due = gone + 1, 0.0

    def _restart(self, mark: _Bookmark) -> None:
        self._drop_feed()  # It may still hold the lost service's decisions.
        self._bookmarks[mark.market] = _Bookmark(mark.market, 1)
        self._notify(mark, {"event": "restart"})

    def _deliver(self, mark: _Bookmark, decisions: list[Decision]) -> None:
        for decision in decisions:
            if decision["seq"] == mark.next:
                mark.anchor = decision
                mark.next += 1
                self._notify(mark, decision)

    def _notify(self, mark: _Bookmark, notice: Notice) -> None:
        label = {} if mark.market is None else {"market": mark.market}
        self._ready.append(cast(Notice, {**notice, **label}))
