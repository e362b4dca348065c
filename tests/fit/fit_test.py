import csv
import json
import math
import random
import statistics
from datetime import datetime, timezone

import harness

DAY = 86_400
START = 1_700_000_000


class World:
    """Women w0, w1... and men m0, m1..., who like each other by a model that the test knows."""

    def __init__(self, side, *, spread=1.0, factors=0, men_like_more=0.0, seed=1):
        self.random = random.Random(seed)
        self.women, self.men = ([f"{letter}{i}" for i in range(side)] for letter in "wm")
        everyone, gauss = self.women + self.men, self.random.gauss
        self.openness = {who: gauss(men_like_more * (who in self.men) - 1, spread)
                         for who in everyone}
        self.appeal = {who: gauss(0, spread) for who in everyone}
        self.taste, self.looks = ({who: [gauss(0, 1.2) for _ in range(factors)] for who in everyone}
                                  for _ in range(2))

    def likes(self, a, b):
        fit = sum(x * y for x, y in zip(self.taste[a], self.looks[b]))
        return 1 / (1 + math.exp(-self.openness[a] - self.appeal[b] - fit))

    def history(self, each):
        return [(a, b, int(self.random.random() < self.likes(a, b)))
                for raters, rated in ((self.women, self.men), (self.men, self.women))
                for a in raters for b in self.random.sample(rated, each)]

    def all_pairs(self):
        return [(a, b) for a in self.women for b in self.men]


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


class FitTest(harness.CommandTest):
    def fit(self, history, *flags, pairs=None, header="from,to,liked"):
        self.write("history.csv", table(header, history))
        if pairs:
            flags += ("--pairs", self.write("listed.csv", table("her,him", pairs)))
        return self.run_json("fit", "history.csv", "-o", "m", "--force", *flags)

    def chances(self):
        return {(row["type"], row["candidate"]): float(row["p"])
                for row in rows_of(self.folder / "m/pairs.csv")}

    def rates(self):
        return {row["type"]: float(row["rate"]) for row in rows_of(self.folder / "m/types.csv")}

    def assert_recovers(self, world, correlation):
        fitted = self.chances()
        truth = [world.likes(a, b) * world.likes(b, a) for a, b in fitted]
        self.assertGreater(statistics.correlation(truth, list(fitted.values())), correlation)
        self.assertAlmostEqual(sum(fitted.values()) / sum(truth), 1, delta=0.05)

    def test_pickiness_and_appeal_are_recovered_without_factors(self):
        world = World(150)
        result = self.fit(world.history(80), pairs=world.all_pairs())
        self.assertEqual((result["factors"], result["sides"], result["held_out"]), (0, 2, 2400))
        self.assertLess(result["log_loss"], result["baseline_log_loss"] - 0.08)
        self.assert_recovers(world, 0.93)
        self.assertLess(result["calibration_error"], 0.04)
        self.assertEqual(sum(row["ratings"] for row in result["calibration"].values()), 2400)

    def test_factors_are_used_where_there_are_tastes(self):
        world = World(150, factors=2)
        history = world.history(80)
        plain = self.fit(history, "--factors", 0)
        result = self.fit(history, pairs=world.all_pairs())
        self.assertEqual((plain["factors"], result["factors"]), (0, 2))
        self.assertLess(result["log_loss"], plain["log_loss"] - 0.06)
        self.assert_recovers(world, 0.85)

    def test_tastes_do_not_carry_over_between_parts_that_never_met(self):
        north, south = (World(100, factors=1, seed=seed).history(60) for seed in (1, 2))
        history = north + [(a.upper(), b.upper(), liked) for a, b, liked in south]
        pairs = [(f"w{i}", f"{side}{j}") for i in range(40) for side in "mM" for j in range(40)]
        self.assertEqual(self.fit(history, pairs=pairs)["factors"], 1)
        p = self.chances()

        def agreement(side):
            rankings = [[p[f"w{i}", f"{side}{j}"] for j in range(40)] for i in range(40)]
            return statistics.fmean(map(statistics.correlation, rankings, rankings[1:]))

        self.assertGreater(agreement("M"), agreement("m") + 0.2)

    def test_noise_is_not_learnt_even_if_every_row_is_repeated(self):
        result = self.fit(World(300, spread=0).history(10) * 3)
        self.assertEqual((result["rows"], result["ratings"], result["factors"]), (18000, 6000, 0))
        self.assertAlmostEqual(result["log_loss"], result["baseline_log_loss"], delta=0.005)

    def test_a_newcomer_gets_the_average_of_their_side(self):
        world = World(150, men_like_more=2)
        pairs = [(a, b) for a in world.women + ["new"] for b in world.men + ["newer"]]
        self.assertEqual(self.fit(world.history(40), pairs=pairs)["newcomer_pairs"], 301)
        p = self.chances()
        for man in world.men[:10]:
            average = statistics.fmean(p[woman, man] for woman in world.women)
            self.assertAlmostEqual(p["new", man] / average, 1, delta=0.15)
        self.assertAlmostEqual(p["new", "newer"] / statistics.fmean(p.values()), 1, delta=0.1)

    def test_each_person_gets_their_best_unseen_people_on_the_other_side(self):
        world = World(60, factors=1)
        history = world.history(25)
        self.fit(history, pairs=world.all_pairs())
        seen = {frozenset(row[:2]) for row in history}
        unseen = {pair: p for pair, p in self.chances().items() if frozenset(pair) not in seen}
        result = self.fit(history, "--degree", 5)
        self.assertEqual((result["recall"], result["types"], result["pairs"]), (1, 120, 600))
        best = self.chances()
        for who in world.women + world.men:
            ranked = sorted((pair for pair in unseen if who in pair), key=unseen.get, reverse=True)
            self.assertEqual({frozenset(pair) for pair in best if pair[0] == who},
                             {frozenset(pair) for pair in ranked[:5]})
        self.assertEqual(self.run_json("plan", "m", "-o", "plan", "--policy", "top")["pairs"], 600)

    def test_threads_do_not_change_the_market(self):
        history = World(600, factors=1).history(30)
        results = [(self.fit(history, "--degree", 3, "--threads", threads), self.chances())
                   for threads in (1, 3)]
        self.assertEqual(*results)

    def test_rates_count_visits_per_round_in_any_spelling_of_time(self):
        rows = [("daily", f"x{day}", 1, day * DAY + swipe) for day in range(5) for swipe in (0, 60)]
        rows += [("binge", f"x{i}", 0, DAY + 10 * i) for i in range(7)]  # Three visits' patience.
        rows += [("once", "x0", 1, 5 * DAY)]
        random.Random(1).shuffle(rows)
        for spell in (int, lambda seconds: seconds * 1000,
                      lambda seconds: datetime.fromtimestamp(seconds, timezone.utc).isoformat()):
            timed = [(*row[:3], spell(START + row[3])) for row in rows]
            pairs = [(who, "x1") for who in ("daily", "binge", "once", "new")]
            result = self.fit(timed, pairs=pairs, header="from,to,liked,time")
            self.assertEqual(result["rounds"], 5)
            self.assertEqual(self.rates(), {"daily": 1, "binge": 0.6, "once": 0.2, "new": 0.6})
        self.fit(timed, "--round-length", DAY // 2, "--patience", 9, header="from,to,liked,time")
        self.assertEqual(self.rates()["binge"], 0.1)

    def test_the_latest_row_about_a_pair_stands(self):
        def chance(times):
            rows = [(a, b, liked, START + time) for a in "abc" for b in "xyz"
                    for liked, time in zip((1, 0), times)]
            self.fit(rows, pairs=[("a", "x")], header="from,to,liked,time")
            return self.chances()["a", "x"]

        self.assertGreater(chance((9, 1)), 5 * chance((1, 9)))
        self.assertEqual(chance((1, 1)), chance((1, 9)))

    def test_an_apps_own_export_gives_the_same_market(self):
        rows = [(*row, START + 999 * i if i % 5 else "")
                for i, row in enumerate(World(20).history(8))]
        usual = self.fit(rows, header="from,to,liked,time"), self.chances(), self.rates()
        words = ("pass", "Dislike", "0E+00"), ("LIKE", "superlike", "1.000")
        own = [(time or ("NULL", r"\N")[i % 2], words[liked][i % 3], b, a)
               for i, (a, b, liked, time) in enumerate(rows)]
        result = self.fit(own, "--columns", "Swiper, target id ,action,at",
                          header="at,action,Target ID,swiper")
        self.assertEqual((result, self.chances(), self.rates()), usual)
        command = ["fit", "history.csv", "-o", "other", "--columns"]
        self.assert_refused(command + ["swiper,target id,action,when"], '"when" is missing')
        for columns in "a,b", "a,b,c,d,e", "a,,c", "swiper,target id,action,Swiper", "time,b,c":
            self.assert_refused(command + [columns], "--columns", status=2)

    def test_a_list_of_pairs_may_be_saved_any_way(self):
        self.write("history.csv", table("from,to,liked", [("ann", "=bob", 1), ("=bob", "cy", 0)]))
        for listed in ("x,y,note\nann,=bob,1\ncy,=bob,2\nann,=bob,3\ncy,cy,4\n",
                       "ann;=bob\ncy;=bob\n", ",a,b\n0,ann,=bob\n1,cy,=bob\n",
                       "Pairs, March\n\nher;him\nann;=bob\ncy;=bob\n",
                       "Pairs, March\ntype,candidate\nann,'=bob\ncy,'=bob\n"):
            self.run_command("fit", "history.csv", "-o", "m", "--force", "--pairs", "-",
                             stdin=listed)
            rows = rows_of(self.folder / "m/pairs.csv")
            self.assertEqual([(row["type"], row["candidate"]) for row in rows],
                             [("ann", "'=bob"), ("cy", "'=bob")])

    def test_likely_slips_get_a_warning(self):
        def warnings(header, listed):
            self.write("history.csv", f"{header}\nanna,bert,1\nbert,cleo,0\n")
            return self.run_command("fit", "history.csv", "-o", "m", "--force", "--pairs", "-",
                                    stdin=f"a,b\n{listed}").stderr

        self.assertEqual(warnings("from,to,liked", "anna,cleo\n"), "")
        self.assertRegex(warnings("from,to,liked,created_at", "anna,cleo\n"),
                         '"time" is missing; found .*"created_at" .every rate is 1')
        self.assertEqual(warnings("from,to,liked", "new,cleo\nnew,Bert\nanna,Bert\n"),
                         'standard input:3: "Bert" is not in the history, and gets the average; '
                         'did you mean "bert"? (1 of 2 such)\n')

    def test_a_history_of_likes_alone_or_in_parts_gets_a_warning(self):
        self.write("history.csv", "from,to,liked\na,x,1\nb,x,1\nb,y,1\nc,z,1\n")
        result = self.run_command("fit", "history.csv", "-o", "m", "--json")
        self.assertRegex(result.stderr, "^Every rating is the same.*\n"
                         'The history has 2 parts.* 2 are outside the largest, such as "c".*\n'
                         'People who get no pair.*: 4, such as "[bcxz]"')
        self.assertEqual(json.loads(result.stdout)["types_without_pairs"], 4)

    def test_a_history_of_one_answer_gives_chances_inside_the_range(self):
        for liked in 0, 1:
            for count in 1, 500:
                self.fit([(f"a{i % 20}", f"b{i // 20}", liked) for i in range(count)],
                         pairs=[("a0", "b0"), ("new", "newer")])
                self.assertTrue(all(0 < p < 1 for p in self.chances().values()), self.chances())

    def test_a_refusal_leaves_nothing_behind(self):
        for history, words in (("from,to,liked\na,b,1\na,c,maybe\n", "history.csv:3: liked"),
                               ("user,to,liked\n", 'found "user", "to", "liked"'),
                               ("from,to,liked\na,a,1\n", "no row about two people"),
                               ("from,to,liked\na,b,1\n", "--pairs"),
                               ("from,to,liked,time\na,b,1,45360\n", "day numbers"),
                               (f"from,to,liked,time\na,b,1,{START}\na,c,1,0\n", ":3: the time"),
                               ("from,to,liked,time\na,b,1,0001-01-01\na,c,1,2024-03-09\n", "1970"),
                               ("from,to,liked,time\na,b,1,20240309\n", "without dashes")):
            self.write("history.csv", history)
            self.assert_refused(["fit", "history.csv", "-o", "m"], words)
            self.assertFalse((self.folder / "m").exists())
        self.assert_refused(["fit", "history.csv"], "-o", status=2)
        mine = self.write("m/pairs.csv", "mine")
        self.assert_refused(["fit", "history.csv", "-o", "m"], "--force")
        self.assert_refused(["fit", "history.csv", "-o", "m", "--force"], "without dashes")
        self.assertEqual([path.read_text() for path in mine.parent.iterdir()], ["mine"])

    @harness.needs_data
    def test_speed_dating(self):
        market = harness.DATA / "markets" / "speed-dating"
        self.run_command("fit", market / "history.csv", "-o", "m",
                         "--pairs", market / "answers.csv")
        p = self.chances()
        loss = statistics.fmean(
            -math.log(abs(1 - int(row["accepted"]) - p[row["type"], row["candidate"]]))
            for row in rows_of(market / "answers.csv"))
        print(f"log loss on the dates that the history leaves out: {loss:.4f}")
        self.assertLessEqual(loss, 0.392)

        self.run_command("fit", market / "history.csv", "-o", "m", "--force")
        self.assertEqual({a[0] + b[0] for a, b in self.chances()}, {"wm", "mw"})


harness.main()
