"""The service against a bare nng echo, and with its journal against without."""
import json
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import measure
import serving

SECONDS = 2
TURNS = 5  # The sides take turns, and each figure is the median of its turns.
IN_FLIGHT = 32
SINGLES = ("--connections", IN_FLIGHT)
BATCHES = ("--connections", 16, "--batch", 256)
WARMING_REQUESTS = 5_000_000  # By then a service remembers all the visits that it will.

Figures = dict[str, float]


def echo(rate: float = 0) -> Figures:
    output = measure.run(measure.BUILD / "bench" / "echo_bench", IN_FLIGHT, SECONDS, rate).output
    return dict(json.loads(output))


def load(plan: Path, service: serving.Service, *options: object) -> Figures:
    figures: Figures = json.loads(measure.run(
        measure.PROBEMATCH, "load", plan, "--to", service.url, "--duration", SECONDS, "--json",
        *options).output)
    if figures["errors"]:
        raise RuntimeError(f"the service refused {figures['errors']} requests")
    return figures


def warm(plan: Path, service: serving.Service) -> float:
    """Returns the rate while the service's memory was still growing."""
    requests = seconds = 0.0
    while requests < WARMING_REQUESTS:
        figures = load(plan, service, *BATCHES)
        requests += figures["requests"]
        seconds += figures["seconds"]
    return requests / seconds


def in_turns(key: str, *sides: Callable[[], Figures]) -> list[float]:
    turns = [[side()[key] for side in sides] for _ in range(TURNS)]
    return [statistics.median(figures) for figures in zip(*turns)]


def compare(plan: Path, plain: serving.Service, journalled: serving.Service) -> None:
    cold = warm(plan, plain)
    warm(plan, journalled)
    echoed, single, batched, durable = in_turns(
        "requests_per_second", echo, lambda: load(plan, plain, *SINGLES),
        lambda: load(plan, plain, *BATCHES), lambda: load(plan, journalled, *BATCHES))
    half = echoed / 2
    echo_p99, single_p99 = in_turns("p99_us", lambda: echo(half),
                                    lambda: load(plan, plain, *SINGLES, "--rate", half))

    measure.report("Single requests, 32 in flight, against a bare echo",
                   f"{single:,.0f} and {echoed:,.0f} a second", single / echoed, least=0.8)
    measure.report("Their p99, both at half the echo's rate",
                   f"{single_p99:,.0f} and {echo_p99:,.0f} us", single_p99 / echo_p99, most=1.5)
    measure.report("Batches of 256, lookahead, 1M pairs, against the echo",
                   f"{batched:,.0f} and {echoed:,.0f} a second", batched / echoed, least=50)
    measure.report("The same in a new service's first seconds",
                   f"{cold:,.0f} and {echoed:,.0f} a second", cold / echoed)
    measure.report("Batches with the journal, against without",
                   f"{durable:,.0f} and {batched:,.0f} a second", durable / batched, least=0.6)


def main() -> None:
    market = measure.market(1_000_000)
    with tempfile.TemporaryDirectory(dir=measure.SCRATCH) as folder:
        plan, state = Path(folder, "serving.plan"), Path(folder, "state.db")
        measure.run(measure.PROBEMATCH, "plan", market, "--policy", "lookahead", "-o", plan)
        with (serving.serve(plan, "--no-state") as plain,
              serving.serve(plan, "--state", state) as journalled):
            compare(plan, plain, journalled)


if __name__ == "__main__":
    main()
