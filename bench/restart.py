"""How long does a restart take after 10 million decisions? restart_bench.c does the work."""
import tempfile
from pathlib import Path

import measure


def main() -> None:
    market = measure.market(100_000)
    with tempfile.TemporaryDirectory(dir=measure.SCRATCH) as folder:
        program = measure.BUILD / "bench" / "restart_bench"
        print(measure.run(program, market, Path(folder) / "state.db").output, end="")


if __name__ == "__main__":
    main()
