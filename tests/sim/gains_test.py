"""The table in docs/simulation.md of what lookahead gains, measured again with fewer runs."""
import math
import re

import harness

PAGE = (harness.SOURCE / "docs" / "simulation.md").read_text(encoding="utf-8")
GENERATED = dict(re.findall(r"^\$ probematch generate (\S+) (.*)$", PAGE, re.M))

# lookahead must earn at least what top earns under each of these.
PROMISED = {"", "--traffic 0.6", "--traffic 1.5", "--overlap 64", "--noise 0.5"}
SHARE_OF_RUNS = 0.1


def read_table():
    """Per market: its runs, and per set of options the gain and its error, in percent."""
    lines = PAGE[PAGE.index("| Market |"):].split("\n\n")[0].splitlines()
    head, _, *rows = ([cell.strip(" `*") for cell in line.split("|")[1:-1]] for line in lines)
    options = [cell if cell.startswith("--") else "" for cell in head[2:]]
    return {market: (int(runs.replace(",", "")),
                     {option: tuple(map(float, cell.split("±")))
                      for option, cell in zip(options, cells, strict=True)})
            for market, runs, *cells in rows}


class GainsTest(harness.CommandTest):
    def check_row(self, market, source):
        runs, cells = read_table()[market]
        self.assertLessEqual(PROMISED, set(cells))
        self.run_command("plan", source, "--policy", "lookahead", "-o", "plan")
        for options, (stated, stated_error) in cells.items():
            with self.subTest(market=market, options=options):
                result = self.run_json("simulate", "plan", "--policy", "lookahead,top",
                                       "--runs", int(runs * SHARE_OF_RUNS), *options.split())
                lookahead, top = result["policies"]["lookahead"], result["policies"]["top"]
                gain = 100 * lookahead["difference_from_top"] / top["mean"]
                error = 100 * lookahead["difference_stderr"] / top["mean"]
                self.assertAlmostEqual(gain, stated, delta=4 * math.hypot(error, stated_error))
                if options in PROMISED:
                    self.assertGreaterEqual(gain, -2 * error)
                    self.assertGreaterEqual(stated, -2 * stated_error)

    def test_generated_markets(self):
        self.assertGreaterEqual(len(GENERATED), 3)
        for market, options in GENERATED.items():
            self.run_command("generate", market, *options.split())
            self.check_row(market, market)

    @harness.needs_data
    def test_reference_markets(self):
        for market in "speed-dating", "gmission":
            self.check_row(market, harness.DATA / "markets" / market)


if __name__ == "__main__":
    harness.main()
