"""Simulated means against those of a separate implementation."""
import harness

RUNS = {"tiny-1": 20000, "tiny-2": 20000, "tiny-3": 20000, "speed-dating": 300, "dating-even": 100,
        "dating-busy": 40, "gmission": 60}


@harness.needs_data
class ReferenceTest(harness.CommandTest):
    def test_means_agree(self):
        for market, runs in RUNS.items():
            expected = harness.expected()[market]
            result = self.run_json("simulate", harness.DATA / "markets" / market, "--runs", runs,
                                   "--policy", "top,myopic,dumping", "--branch", "rounding")
            self.assertAlmostEqual(result["lp_value"] / expected["lp_value"], 1, delta=1e-6)
            for policy, key in ("top", "top"), ("myopic", "myopic"), ("dumping", "rounding_branch"):
                with self.subTest(market=market, policy=policy):
                    figures, mean = result["policies"][policy], expected["simulated"][key]
                    self.assertAlmostEqual(figures["mean"], mean,
                                           delta=0.01 * mean + 3 * figures["stderr"])


if __name__ == "__main__":
    harness.main()
