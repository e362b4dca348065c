import csv
import math
import statistics
from collections import Counter

import harness


class GenerateTest(harness.CommandTest):
    def rows(self, name):
        with open(self.folder / name) as file:
            return list(csv.DictReader(file))

    def test_the_market_follows_the_model(self):
        result = self.run_json("generate", "deep/m", "--size", 2000, "--degree", 20, "--rate", 1.5,
                               "--weighted")
        pairs, types = self.rows("deep/m/pairs.csv"), self.rows("deep/m/types.csv")
        self.assertEqual(result, {"types": 2000, "pairs": 40000})
        self.assertEqual(len({(row["type"], row["candidate"]) for row in pairs}), 40000)
        self.assertEqual({row["rate"] for row in types}, {"1.5"})
        self.assertEqual({int(row["patience"]) for row in types}, set(range(2, 9)))

        # Listing by exp(0.5 appeal) moves the mean appeal of a listed candidate to 0.5.
        logits = [math.log(float(row["p"]) / (1 - float(row["p"]))) for row in pairs]
        self.assertAlmostEqual(statistics.fmean(logits), -2.2 + 0.8 * 0.5, delta=0.08)
        self.assertAlmostEqual(statistics.stdev(logits), math.hypot(0.8, 0.5, 0.7), delta=0.05)
        weights = [math.log(float(row["weight"])) for row in pairs]
        self.assertAlmostEqual(statistics.stdev(weights), math.hypot(0.6, 0.3), delta=0.04)
        listed = Counter(row["candidate"] for row in pairs)
        popularity = [listed[row["candidate"]] for row in pairs]
        self.assertGreater(statistics.correlation(popularity, logits), 0.5)

    def test_the_seed_decides(self):
        for name, seed in ("a", 5), ("b", 5), ("c", 6):
            self.run_command("generate", name, "--size", 30, "--degree", 99, "--seed", seed)
        a, b, c = (self.rows(f"{name}/pairs.csv") for name in "abc")
        self.assertEqual(a, b)
        self.assertNotEqual(a, c)
        self.assertEqual({row["weight"] for row in a}, {"1"})
        self.assertEqual(self.run_json("plan", "a", "-o", "plan")["pairs"], len(a))

    def test_a_market_is_replaced_only_by_force(self):
        mine = self.write("m/pairs.csv.gz", "mine")
        self.write("m/notes.txt", "kept")
        self.assert_refused(["generate", "m"], "pairs.csv.gz exists", "--force")
        self.assertEqual(mine.read_text(), "mine")
        self.run_command("generate", "m", "--size", 5, "--force")
        self.assertEqual({path.name for path in mine.parent.iterdir()},
                         {"pairs.csv", "types.csv", "notes.txt"})

    def test_what_could_not_be_read_is_not_written(self):
        self.assert_refused(["generate", "m", "--size", 10**7], "limit", status=2)
        self.assert_refused(["generate", "m", "--rate", 10**8], "limit", status=2)
        self.assertEqual(list(self.folder.iterdir()), [])


harness.main()
