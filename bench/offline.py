#!/usr/bin/python3
"""The offline policies: the default comparison, a large market's first wave, and rounding.

The command is timed whole, from reading CSV to printing. HiGHS is timed on its solve alone, and
the faster of its two methods counts. The first row needs $PM_DATA.
"""
import json
import math
import os
from pathlib import Path

import numpy as np
from scipy import sparse  # type: ignore[import]

from measure import BUILD, PROBEMATCH, SCRATCH, report, run
from planning import Lp, fastest, highs, read_columns

PATIENCE = 3
DEGREE = 50
HIGHS_SECONDS_MAX = 30.0
FEW_SECONDS = 5.0


def offline_market(pairs: int) -> Path:
    """A generated dating market, with its types and candidates as people."""
    online, folder = SCRATCH / f"offline-source-{pairs}", SCRATCH / f"offline-{pairs}"
    folder.mkdir(parents=True, exist_ok=True)
    run(PROBEMATCH, "generate", online, "--size", pairs // DEGREE, "--degree", DEGREE,
        "--weighted", "--force")
    text = (online / "pairs.csv").read_text()
    (folder / "pairs.csv").write_text(text.replace("type,candidate", "a,b", 1))
    return folder


def lp_bip(folder: Path) -> Lp:
    a, b, p, weight = read_columns(folder / "pairs.csv", "a", "b", "p", "weight")
    people, ends = np.unique(np.concatenate([a, b]), return_inverse=True)
    probes = sparse.csr_matrix((np.ones(len(ends)), (ends, np.tile(np.arange(len(a)), 2))))
    rows = sparse.vstack([probes @ sparse.diags(p.astype(float)), probes])
    return Lp(p.astype(float) * weight.astype(float), rows, np.repeat([1, PATIENCE], len(people)))


def cpu_seconds(what: str, folder: Path) -> float:
    return float(run(BUILD / "bench" / "offline_bench", what, folder).output)


def comparison(folder: Path) -> None:
    """It may take 20 times its LP, or else a number of runs that stays within seconds."""
    lp, whole = cpu_seconds("lp", folder), run(PROBEMATCH, "offline", folder, "--json")
    report(f"offline comparison of {folder.name}, to the longer of 20 LPs and {FEW_SECONDS:g} s",
           f"{json.loads(whole.output)['runs']} runs {whole.seconds:.3g} s, LP {lp:.3g} s",
           whole.seconds / max(20 * lp, FEW_SECONDS), most=1)


def first_waves(folder: Path) -> None:
    lp = lp_bip(folder)
    interior = highs(lp, "highs-ipm", HIGHS_SECONDS_MAX)
    peer = fastest([interior, highs(lp, "highs-ds", interior.seconds)])
    for policy in ("rounding", "rematch"):
        first = run(PROBEMATCH, "offline", folder, "--policy", policy, "--answers", os.devnull,
                    "--json")
        result = json.loads(first.output)
        value, bound = result["lp_value"] or 0, result["lp_bound"] or math.inf
        if not result["probes"] or not value - 1e-6 <= (peer.value or value) <= bound + 1e-6:
            raise RuntimeError(f"HiGHS found {peer.value}, and probematch {value} to {bound}")
        report(f"first wave of {policy} on 100,000 pairs", f"{first.seconds:.3g} s, {peer}",
               first.seconds / peer.seconds, most=2)


def main() -> None:
    if data := os.environ.get("PM_DATA"):
        comparison(Path(data) / "markets" / "kidney-256")
    else:
        print("offline comparison of kidney-256: skipped without PM_DATA")
    small, large = offline_market(10_000), offline_market(100_000)
    first_waves(large)
    less, more = cpu_seconds("rounding", small), cpu_seconds("rounding", large)
    report("GKPS rounding of 100,000 fractional pairs, to that of 10,000",
           f"{more * 1000:.3g} ms, {less * 1000:.3g} ms", more / less, most=15)


if __name__ == "__main__":
    main()
