"""The Python client of a probematch service.

    with probematch.Client("tcp://127.0.0.1:7450") as client:
        decision = client.arrive("v1", "hiker")
        while decision["event"] == "probe":
            candidate = decision["candidate"]
            decision = client.answer("v1", candidate, accepted=ask_user(candidate))
"""
from ._client import Client
from ._connection import TLS
from ._messages import (Decision, End, Error, Events, Gone, Match, Name, Notice, Ok, Probe,
                        ProtocolError, Refusal, Refused, Reply, Request, Restart, Status,
                        Unavailable)
from ._subscription import Subscription

__all__ = [
    "Client", "Subscription", "TLS",
    "Error", "ProtocolError", "Refused", "Unavailable",
    "Decision", "End", "Events", "Gone", "Match", "Name", "Notice", "Ok", "Probe", "Refusal",
    "Reply", "Request", "Restart", "Status",
]
