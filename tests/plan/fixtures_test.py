"""Plans written by released versions, which every later version must open and serve.

Never write these files again. A new format or policy adds files of its own to tests/fixtures/plans,
and to plans.json what `show --json` and `show --pairs` print for them.
"""
import json

import harness

PLANS = harness.SOURCE / "tests" / "fixtures" / "plans"
KEPT = json.loads(PLANS.with_suffix(".json").read_text())


class Fixtures(harness.CommandTest):
    def test_every_policy_and_every_file_is_kept(self):
        self.assertEqual(set(KEPT), {path.name for path in PLANS.iterdir()})
        compared = self.run_json("simulate", PLANS / min(KEPT), "--policy", "all", "--runs", 2)
        self.assertEqual({kept["figures"]["policy"] for kept in KEPT.values()},
                         set(compared["policies"]))

    def test_each_says_what_it_said(self):
        for name, kept in KEPT.items():
            with self.subTest(name):
                figures = self.run_json("show", PLANS / name)
                self.assertEqual({key: figures[key] for key in kept["figures"]}, kept["figures"])
                pairs = self.run_command("show", PLANS / name, "--pairs").stdout
                self.assertEqual(pairs.splitlines()[1:], kept["pairs"])

    def test_each_makes_matches(self):
        rounds = "".join(json.dumps(request) + "\n" for i in range(1, 41) for request in [
            {"op": "round", "round": i}, {"op": "arrive", "visit": i, "type": "hiker"}])
        self.write("trace.jsonl", rounds)
        for name in KEPT:
            with self.subTest(name):
                totals = self.run_json("replay", PLANS / name, "trace.jsonl")
                self.assertEqual(totals["arrivals"], 40)
                self.assertGreater(totals["matches"], 0)


if __name__ == "__main__":
    harness.main()
