#!/usr/bin/python3
"""Does `fit` take time and memory in proportion to its history? Ten million rows against one."""
import argparse
import json
import multiprocessing
from pathlib import Path

import numpy as np

import measure

ROWS_PER_PERSON = 100
FACTORS = 3
ROWS_PER_CHUNK = 100_000
DAYS = 30


def write_history(path: Path, rows: int) -> None:
    """Two sides, with pickiness, appeal and tastes, in the order of time."""
    random = np.random.default_rng(1)
    people = rows // ROWS_PER_PERSON // 2 * 2
    openness, appeal = random.normal(size=(2, people))
    taste, looks = 0.9 * random.normal(size=(2, people, FACTORS))
    with open(path, "w") as out:
        out.write("from,to,liked,time\n")
        for first in range(0, rows, ROWS_PER_CHUNK):
            count = min(ROWS_PER_CHUNK, rows - first)
            rater = random.integers(people, size=count)
            rated = 2 * random.integers(people // 2, size=count) + 1 - rater % 2
            logit = openness[rater] + appeal[rated] + (taste[rater] * looks[rated]).sum(axis=1) - 1
            liked = random.logistic(size=count) < logit
            time = 1_700_000_000 + (first + np.arange(count)) * DAYS * 86_400 // rows
            columns = zip(rater.tolist(), rated.tolist(), liked.tolist(), time.tolist())
            out.writelines(f"u{a},u{b},{yes:d},{when}\n" for a, b, yes, when in columns)


def fit(rows: int) -> measure.Run:
    history = measure.SCRATCH / f"history-{rows}.csv"
    if not history.exists():
        measure.SCRATCH.mkdir(parents=True, exist_ok=True)
        draft = history.with_suffix(".part")
        # In a process of its own, because a child's peak memory starts at its parent's.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write_history, (draft, rows))
        draft.rename(history)
    run = measure.run(measure.PROBEMATCH, "fit", history, "-o", measure.SCRATCH / f"fitted-{rows}",
                      "--force", "--json")
    result = json.loads(run.output)
    print(f"{rows:,} rows: {result['factors']} factors, log loss {result['log_loss']:.3f} against "
          f"{result['baseline_log_loss']:.3f}, recall {result['recall']:.3f}", flush=True)
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="in the larger history")
    rows = parser.parse_args().rows
    small, large = fit(rows // 10), fit(rows)
    measure.report("fit, time per row at ten times the rows",
                   f"{large.seconds:.1f} s against {small.seconds:.1f} s",
                   large.seconds / small.seconds / 10, most=1.5)
    measure.report("fit, memory per row at ten times the rows",
                   f"{large.peak_bytes / 1e6:.0f} MB against {small.peak_bytes / 1e6:.0f} MB",
                   large.peak_bytes / small.peak_bytes / 10, most=1.2)


if __name__ == "__main__":
    main()
