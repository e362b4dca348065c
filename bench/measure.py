"""What the benchmarks share: running the command, its markets, and printing a ratio."""
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("PM_BUILD", SOURCE / "build")).resolve()
PROBEMATCH = BUILD / "probematch"
SCRATCH = BUILD / "bench-data"

# Pairs -> the types (and candidates), and the pairs of each type.
MARKET_SHAPES = {100_000: (2_000, 50), 1_000_000: (10_000, 100), 10_000_000: (100_000, 100)}


@dataclass
class Run:
    seconds: float
    peak_bytes: int
    output: str


def run(*arguments: object) -> Run:
    """Runs a program to its end, and raises if it fails."""
    command = [str(argument) for argument in arguments]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Run(time.perf_counter() - started, usage.ru_maxrss * 1024, output)


def market(pairs: int) -> Path:
    """The folder of the weighted dating market of that size, generated on first use."""
    folder = SCRATCH / f"dating-{pairs}"
    if not (folder / "types.csv").exists():
        size, degree = MARKET_SHAPES[pairs]
        SCRATCH.mkdir(parents=True, exist_ok=True)
        run(PROBEMATCH, "generate", folder, "--size", size, "--degree", degree, "--rate", 2,
            "--weighted", "--seed", 1)
    return folder


def report(what: str, measured: str, ratio: float, *, least: float | None = None,
           most: float | None = None) -> None:
    """Prints one result. `measured` gives both sides of the ratio, with their units."""
    met = (least is None or ratio >= least) and (most is None or ratio <= most)
    limits = [f"{words} {limit:g}" for words, limit in (("at least", least), ("at most", most))
              if limit is not None]
    verdict = f" ({', '.join(limits)}: {'met' if met else 'MISSED'})" if limits else ""
    print(f"{what}: {measured}: {ratio:.3g}{verdict}", flush=True)
