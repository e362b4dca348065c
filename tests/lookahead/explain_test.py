"""show --type."""
import harness


class ExplainTest(harness.CommandTest):
    def setUp(self):
        super().setUp()
        self.write("park/pairs.csv", "type,candidate,p,weight\n"
                   "hiker,cam,0.5,1\nhiker,dee,0.1,2\nreader,cam,0.5,10\n")
        self.write("park/types.csv", "type,rate,patience\nhiker,1,2\nreader,2,1\nloner,0,1\n")

    def lists(self, policy, name="hiker"):
        return self.run_json("show", "park", "--policy", policy, "--type", name)["lists"]

    def names(self, policy):
        return {when: [probe["candidate"] for probe in probes]
                for when, probes in self.lists(policy).items()}

    def test_lookahead_keeps_a_wanted_candidate_until_the_end(self):
        self.assertEqual(self.names("lookahead"),
                         {"start": ["dee"], "middle": ["dee"], "end": ["dee", "cam"]})

    def test_a_price_is_what_later_arrivals_would_earn(self):
        # The last arrival is a reader, or a hiker who declines dee first.
        price = 2 / 3 * 0.5 * 10 + 1 / 3 * 0.9 * 0.5
        lists = self.lists("lookahead", "reader")
        self.assertAlmostEqual(lists["middle"][0]["price"], price, delta=1e-4)
        self.assertEqual(lists["end"], [{"candidate": "cam", "p": 0.5, "weight": 10, "price": 0}])

    def test_other_policies_have_lists_without_prices(self):
        self.assertEqual(self.names("top")["start"], ["cam", "dee"])
        self.assertEqual(self.names("myopic")["start"], ["dee", "cam"])
        self.assertIsNone(self.lists("top")["end"][0]["price"])
        self.assertIn("random", self.run_command("show", "park", "--type", "hiker").stdout)

    def test_the_table_has_a_row_for_each_probe(self):
        table = self.run_command("show", "park", "--policy", "lookahead", "--type", "hiker").stdout
        self.assertRegex(table, r"round +attempt +candidate +p +weight +price\n")
        self.assertRegex(table, r"\nend +1 +dee +0.1 +2 +0\n +2 +cam +0.5 +1 +0\n")

    def test_a_type_without_pairs_is_shown_nobody(self):
        self.assertEqual(self.lists("lookahead", "loner"), {"start": [], "middle": [], "end": []})
        self.assertIn("(nobody)", self.run_command("show", "park", "--type", "loner").stdout)

    def test_a_mistyped_type_gets_a_suggestion(self):
        self.assert_refused(["show", "park", "--type", "hikre"], '"hikre"', 'mean "hiker"')


if __name__ == "__main__":
    harness.main()
