"""The service against a bare nng echo, and with its journal against without."""
import json
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import measure

SECONDS = 3
TURNS = 3  # The sides take turns, and each figure is the median of its turns.
IN_FLIGHT = 32

Figures = dict[str, float]


def echo(rate: float = 0) -> Figures:
    output = measure.run(measure.BUILD / "bench" / "echo_bench", IN_FLIGHT, SECONDS, rate).output
    return dict(json.loads(output))


def load(plan: Path, *options: object, journal: bool = False) -> Figures:
    with tempfile.TemporaryDirectory(dir=measure.SCRATCH) as folder:
        state = ["--state", Path(folder, "state.db")] if journal else []
        figures: Figures = json.loads(measure.run(
            measure.PROBEMATCH, "load", plan, "--duration", SECONDS, "--json", *state,
            *options).output)
    if figures["errors"]:
        raise RuntimeError(f"the service refused {figures['errors']} requests")
    return figures


def in_turns(key: str, *sides: Callable[[], Figures]) -> list[float]:
    turns = [[side()[key] for side in sides] for _ in range(TURNS)]
    return [statistics.median(figures) for figures in zip(*turns)]


def main() -> None:
    plan = measure.SCRATCH / "serving.plan"
    measure.run(measure.PROBEMATCH, "plan", measure.market(1_000_000), "--policy", "lookahead",
                "-o", plan)
    singles = ("--connections", IN_FLIGHT)
    batches = ("--connections", 8, "--batch", 256)

    echoed, single, batched, durable = in_turns(
        "requests_per_second", echo, lambda: load(plan, *singles), lambda: load(plan, *batches),
        lambda: load(plan, *batches, journal=True))
    half = echoed / 2
    echo_p99, single_p99 = in_turns("p99_us", lambda: echo(half),
                                    lambda: load(plan, *singles, "--rate", half))
    plan.unlink()

    measure.report("Single requests, 32 in flight, against a bare echo",
                   f"{single:,.0f} and {echoed:,.0f} a second", single / echoed, least=0.8)
    measure.report("Their p99, both at half the echo's rate",
                   f"{single_p99:,.0f} and {echo_p99:,.0f} us", single_p99 / echo_p99, most=1.5)
    measure.report("Batches of 256, lookahead, 1M pairs, against the echo",
                   f"{batched:,.0f} and {echoed:,.0f} a second", batched / echoed, least=50)
    measure.report("The same with the journal, against without",
                   f"{durable:,.0f} and {batched:,.0f} a second", durable / batched, least=0.6)


if __name__ == "__main__":
    main()
