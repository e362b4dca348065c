"""What does one more small market cost a service? Its data and its first visit are counted in."""
import shutil
import tempfile
from pathlib import Path

import measure
from serving import serve

MARKETS = 1000
KIB = 1024


def small_markets(folder: Path) -> list[Path]:
    """One more than MARKETS."""
    markets = [folder / f"city{number}" for number in range(MARKETS + 1)]
    measure.run(measure.PROBEMATCH, "generate", markets[0], "--size", 10, "--degree", 4)
    for market in markets[1:]:
        shutil.copytree(markets[0], market)
    return markets


def memory_bytes(markets: list[Path], state: Path) -> int:
    kind = (markets[0] / "types.csv").read_text().splitlines()[1].split(",")[0]
    with serve(*markets, "--state", state) as service:
        replies = service.link.ask([{"op": "arrive", "market": market.name, "visit": "v",
                                     "type": kind} for market in markets])
        if any(reply.get("seq") != 1 for reply in replies):
            raise RuntimeError(replies)
        return service.memory_bytes()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        markets = small_markets(folder)
        one = memory_bytes(markets[:1], folder / "one.db")
        each = (memory_bytes(markets, folder / "many.db") - one) / MARKETS / KIB
    measure.report(f"Memory of each of {MARKETS:,} small markets, against 100 KiB",
                   f"{each:.1f} KiB, 100 KiB", each / 100, most=1)


if __name__ == "__main__":
    main()
