"""Messages are plain dicts. Comparing their "event" tells a type checker which one it is."""
from typing import Literal, Mapping, Optional, TypedDict, Union
from uuid import UUID

Name = Union[str, int, UUID]
Request = Mapping[str, object]


class _OfMarket(TypedDict, total=False):
    market: str  # Only from a subscription that names its markets, or whose service has several.


class _Decided(_OfMarket):
    seq: int
    visit: str


class Probe(_Decided):
    event: Literal["probe"]
    candidate: str
    p: float
    attempt: int


class Match(_Decided):
    event: Literal["match"]
    candidate: str
    weight: float


class End(_Decided):
    event: Literal["end"]
    reason: Literal["left", "timeout", "repeat_type", "patience", "no_candidate", "held_back"]


Decision = Union[Probe, Match, End]


class Ok(TypedDict):
    event: Literal["ok"]


class Events(TypedDict):
    event: Literal["events"]
    decisions: list[Decision]


class Status(TypedDict):
    event: Literal["status"]
    seq: int
    round: int
    arrivals: int
    probes: int
    matches: int
    weight: float
    open_visits: int
    protocol: int


class _OfVisit(TypedDict, total=False):
    visit: str


class Refusal(_OfVisit):
    event: Literal["error"]
    code: str
    message: str


Reply = Union[Decision, Ok, Events, Status, Refusal]


class Gone(_OfMarket):
    """The service no longer keeps the seqs from first to last, so they are skipped."""
    event: Literal["gone"]
    first: int
    last: int


class Restart(_OfMarket):
    """The service lost its state, and the market goes on from seq 1."""
    event: Literal["restart"]


Notice = Union[Decision, Gone, Restart]


class Error(Exception):
    """The base of this package's errors."""


class Unavailable(Error):
    """No reply came. The request may or may not have been served, and is safe to repeat."""


class ProtocolError(Error):
    """The other end does not speak the protocol."""


class Refused(Error):
    """The service refused a request, which changed nothing."""

    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal)
        self.code = refusal["code"]
        self.message = refusal["message"]
        self.visit: Optional[str] = refusal.get("visit")

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"
