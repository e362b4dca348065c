"""myopic and lookahead on the reference markets, against a separate implementation's figures."""
import harness

# Enough rounds to bring the standard error to about 0.2% of the mean.
RUNS = {"tiny-1": 12000, "tiny-2": 12000, "tiny-3": 12000, "speed-dating": 1000,
        "dating-even": 200, "dating-busy": 60, "gmission": 100}


@harness.needs_data
class ReferenceTest(harness.CommandTest):
    def earned(self, name, source, policy, *options):
        result = self.run_json("simulate", source, "--policy", policy, "--runs", RUNS[name],
                               *options)["policies"][policy]
        return result["mean"], 3 * result["stderr"]

    def check_bounds(self, plan, known):
        low, high = known["list_lp"]
        self.assertGreaterEqual(plan["list_bound"], low * (1 - 1e-6))
        self.assertLessEqual(plan["list_bound"], high * 1.002)
        self.assertLessEqual(plan["list_value"], high * (1 + 1e-6))
        self.assertAlmostEqual(plan["lp_value"] / known["lp_value"], 1, delta=1e-6)
        self.assertAlmostEqual(plan["floor"] / known["simulated"]["lookahead_floor"], 1, delta=0.01)

    def test_lookahead_earns_at_least_what_the_reference_does(self):
        for name in RUNS:
            with self.subTest(name):
                known = harness.expected()[name]
                plan = self.run_json("plan", harness.DATA / "markets" / name, "-o", "plan",
                                     "--policy", "lookahead")
                self.check_bounds(plan, known)
                mean, error = self.earned(name, "plan", "lookahead")
                self.assertGreater(mean + error, 0.995 * known["simulated"]["lookahead"])
                if "optimum" in known:
                    self.assertAlmostEqual(plan["optimum"] / known["optimum"], 1, delta=1e-6)
                    self.assertAlmostEqual(mean, known["optimum"], delta=error)

    def test_simpler_prices_agree_with_the_reference(self):
        for name in ("tiny-1", "speed-dating", "dating-busy"):
            market = harness.DATA / "markets" / name
            for policy, key in ("myopic", "myopic"), ("lookahead", "lookahead_step_2"):
                with self.subTest(name=name, policy=policy):
                    mean, error = self.earned(name, market, policy, "--refine", 0)
                    known = harness.expected()[name]["simulated"][key]
                    self.assertAlmostEqual(mean, known, delta=0.01 * known + error)

    def test_overlapping_visits_do_not_cost_the_lead(self):
        result = self.run_json("simulate", harness.DATA / "markets" / "speed-dating", "--policy",
                               "lookahead,top", "--overlap", 64, "--runs", 500)
        self.assertGreater(result["policies"]["lookahead"]["difference_from_top"], 0)


if __name__ == "__main__":
    harness.main()
