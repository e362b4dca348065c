#!/usr/bin/python3
"""Planning against other LP solvers, at ten times the size, and starting from a plan file.

A plan is timed whole: reading CSV, solving, and writing its file. A peer is timed on its solve
alone: clp and GLPK by their own clocks, and HiGHS as the call to scipy.
"""
import argparse
import csv
import json
import math
import re
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse  # type: ignore[import]

from measure import MARKET_SHAPES, PROBEMATCH, SCRATCH, Run, market, report, run

HIGHS_SECONDS_MAX = 150.0


@dataclass
class Lp:
    """Maximise gain @ x subject to rows @ x <= limits and 0 <= x <= 1."""
    gain: Any
    rows: Any
    limits: Any


@dataclass
class Solve:
    peer: str
    seconds: float
    value: float | None  # None if the peer was stopped.

    def __str__(self) -> str:
        return f"{self.peer} {'over ' if self.value is None else ''}{self.seconds:.3g} s"


def read_columns(path: Path, *names: str) -> list[Any]:
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    return [np.array([row[header.index(name)] for row in rows]) for name in names]


def lp_onl(folder: Path) -> Lp:
    """LP-ONL of a market whose capacities are 1 and whose rates have a whole sum."""
    types, rate, patience = read_columns(folder / "types.csv", "type", "rate", "patience")
    left, right, p, weight = read_columns(folder / "pairs.csv", "type", "candidate", "p", "weight")
    number = {name: i for i, name in enumerate(types)}
    of_type = np.array([number[name] for name in left])
    candidates, of_candidate = np.unique(right, return_inverse=True)
    p = p.astype(float)
    matches = rate.astype(float)[of_type] * p
    entries = np.concatenate([p, np.ones(len(p)), matches])
    rows = np.concatenate([of_type, len(types) + of_type, 2 * len(types) + of_candidate])
    limits = np.concatenate([np.ones(len(types)), patience.astype(float), np.ones(len(candidates))])
    matrix = sparse.csc_matrix((entries, (rows, np.tile(np.arange(len(p)), 3))))
    return Lp(matches * weight.astype(float), matrix, limits)


def write_mps(lp: Lp, path: Path) -> None:
    """Free MPS, which minimises."""
    with open(path, "w") as out:
        out.write("NAME onl FREE\nROWS\n N cost\n")
        out.writelines(f" L r{i}\n" for i in range(len(lp.limits)))
        out.write("COLUMNS\n")
        for j, gain in enumerate(lp.gain):
            out.write(f" x{j} cost {-gain:.15g}\n")
            for k in range(lp.rows.indptr[j], lp.rows.indptr[j + 1]):
                out.write(f" x{j} r{lp.rows.indices[k]} {lp.rows.data[k]:.15g}\n")
        out.write("RHS\n")
        out.writelines(f" rhs r{i} {limit:.15g}\n" for i, limit in enumerate(lp.limits))
        out.write("BOUNDS\n")
        out.writelines(f" UP bound x{j} 1\n" for j in range(len(lp.gain)))
        out.write("ENDATA\n")


def highs(lp: Lp, method: str, seconds_max: float) -> Solve:
    started = time.perf_counter()
    result = optimize.linprog(-lp.gain, A_ub=lp.rows, b_ub=lp.limits, bounds=(0, 1), method=method,
                              options={"time_limit": seconds_max})
    peer = "HiGHS " + {"highs-ds": "simplex", "highs-ipm": "interior point"}[method]
    return Solve(peer, time.perf_counter() - started, -result.fun if result.success else None)


def fastest(solves: list[Solve]) -> Solve:
    return min(solves, key=lambda solve: (solve.value is None, solve.seconds))


def highs_both_ways(lp: Lp, likelier: str = "highs-ds", other: str = "highs-ipm") -> list[Solve]:
    """The method that is likelier to win goes first, and sets the other's time limit."""
    first = highs(lp, likelier, HIGHS_SECONDS_MAX)
    return [first, highs(lp, other, first.seconds)]


def run_peer(peer: str, seconds_max: float, command: list[str], optimum: str, clock: str) -> Solve:
    """`optimum` and `clock` find the value and the solve's seconds in what the command prints."""
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    value, seconds = re.search(optimum, output), re.search(clock, output)
    if value and seconds:
        return Solve(peer, float(seconds[1]), -float(value[1]))
    if not re.search("TIME LIMIT|Stopped", output):
        raise RuntimeError(f"{peer} failed:\n{output[-1000:]}")
    return Solve(peer, seconds_max, None)


def clp_and_glpk(lp: Lp, seconds_max: float) -> list[Solve]:
    path = SCRATCH / "onl.mps"
    write_mps(lp, path)
    limit = math.ceil(seconds_max) + 1
    return [run_peer("clp", limit, ["clp", str(path), "-seconds", str(limit), "-solve"],
                     r"Optimal objective (\S+)", r"iterations time ([\d.]+)"),
            run_peer("GLPK", limit, ["glpsol", "--freemps", str(path), "--tmlim", str(limit)],
                     r"obj = +(\S+).*\nOPTIMAL", r"Time used: +([\d.]+)")]


def median_run(times: int, *arguments: object) -> Run:
    return sorted((run(*arguments) for _ in range(times)), key=lambda r: r.seconds)[times // 2]


def plan_path(folder: Path, policy: str) -> Path:
    return SCRATCH / f"{policy}-{folder.name}.plan"


def plan(folder: Path, policy: str, times: int, *options: object) -> Run:
    return median_run(times, PROBEMATCH, "plan", folder, "-o", plan_path(folder, policy),
                      "--policy", policy, "--json", *options)


def check_agreement(ours: Run, peer: Solve, gap: float) -> None:
    figures = json.loads(ours.output)
    value, bound = figures["lp_value"], figures["lp_bound"]
    optimum = value if peer.value is None else peer.value
    if not (1 - gap) * bound <= value <= optimum * (1 + 1e-7) <= bound * (1 + 2e-7):
        raise RuntimeError(f"value {value} and bound {bound}, but {peer.peer} finds {optimum}")


def exact_plan(folder: Path) -> None:
    ours = plan(folder, "dumping", 3, "--gap", 0)
    lp = lp_onl(folder)
    peers = highs_both_ways(lp)
    peers += clp_and_glpk(lp, fastest(peers).seconds)
    check_agreement(ours, fastest(peers), 0)
    report("Whole dumping plan, exact, 100k pairs, times as fast as the fastest peer's solve",
           f"{ours.seconds:.3g} s; {', '.join(map(str, peers))}",
           fastest(peers).seconds / ours.seconds, least=1)


def exact_plan_with_equal_weights() -> None:
    folder = SCRATCH / "equal-weights"
    run(PROBEMATCH, "generate", folder, "--size", 5_000, "--degree", 50, "--force")
    ours = plan(folder, "dumping", 3, "--gap", 0)
    peer = fastest(highs_both_ways(lp_onl(folder), "highs-ipm", "highs-ds"))
    check_agreement(ours, peer, 0)
    report("Whole dumping plan, exact, 250k pairs of equal weight, times as fast as HiGHS's solve",
           f"{ours.seconds:.3g} s; {peer}", peer.seconds / ours.seconds, least=1)


def against_highs(folder: Path, plans: dict[str, Run]) -> None:
    peer = fastest(highs_both_ways(lp_onl(folder)))
    check_agreement(plans["dumping"], peer, 0.001)
    for policy, least in [("dumping", 15), ("lookahead", 3)]:
        report(f"Whole {policy} plan, 0.1% gap, 1M pairs, times as fast as HiGHS's exact solve",
               f"{plans[policy].seconds:.3g} s; {peer}", peer.seconds / plans[policy].seconds,
               least=least)


def seconds_to_read(path: Path) -> float:
    """numpy asks for huge pages, so this can be many times as fast as Python's own read."""
    started = time.perf_counter()
    np.fromfile(path, np.uint8)
    return time.perf_counter() - started


def start_from(path: Path, policy: str) -> None:
    turns = [(run(PROBEMATCH, "show", path).seconds, seconds_to_read(path)) for _ in range(9)]
    start = statistics.median(turn[0] for turn in turns)
    read = statistics.median(turn[1] for turn in turns)
    report(f"Starting from a 10M-pair {policy} plan, times as long as reading it into memory",
           f"{start:.3g} s; {read:.3g} s", start / read, most=3)


def ten_times_the_pairs(folder: Path, policy: str, small: Run) -> None:
    large = plan(folder, policy, 1)
    pairs = json.loads(large.output)["pairs"]
    report(f"Whole {policy} plan, 10M pairs, times as long as at 1M",
           f"{large.seconds:.3g} s; {small.seconds:.3g} s", large.seconds / small.seconds, most=15)
    report(f"Whole {policy} plan, 10M pairs, peak bytes a pair",
           f"{large.peak_bytes / 1e6:.0f} MB", large.peak_bytes / pairs, most=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="measure only the exact plans")
    parser.add_argument("--markets", type=Path, metavar="FOLDER", help=(
        "holds markets to use in place of generated ones, named by their pairs: "
        + ", ".join(map(str, MARKET_SHAPES))))
    options = parser.parse_args()
    SCRATCH.mkdir(parents=True, exist_ok=True)

    def folder_of(pairs: int) -> Path:
        return Path(options.markets, str(pairs)) if options.markets else market(pairs)

    if not options.quick:
        medium, large = folder_of(1_000_000), folder_of(10_000_000)
        # Plans come first: a child's peak memory counts this process's, which the rest swells.
        plans = {policy: plan(medium, policy, 3) for policy in ["dumping", "lookahead"]}
        for policy, small in plans.items():
            ten_times_the_pairs(large, policy, small)
        for policy in plans:
            start_from(plan_path(large, policy), policy)
            plan_path(large, policy).unlink()
        against_highs(medium, plans)
    exact_plan(folder_of(100_000))
    exact_plan_with_equal_weights()


if __name__ == "__main__":
    main()
