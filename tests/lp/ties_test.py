"""Exact plans for markets with equal weights, where optima abound or lie close together."""
import harness


class EqualWeights(harness.CommandTest):
    def check_optimum(self, optimum, *shape):
        """`optimum` is what HiGHS finds for the market."""
        self.run_command("generate", "town", *shape)
        plan = self.run_json("plan", "town", "-o", "p", "--gap", 0)
        self.assertAlmostEqual(plan["lp_value"], optimum, delta=1e-6)
        self.assertEqual(plan["lp_bound"], plan["lp_value"])

    def test_more_visitors_than_candidates(self):
        self.check_optimum(1983.3404645468, "--size", 2000, "--degree", 50, "--rate", 2)

    def test_as_many_visitors_as_candidates(self):
        self.check_optimum(1131.2448357071, "--size", 1200, "--degree", 50, "--rate", 1)


if __name__ == "__main__":
    harness.main()
