"""`probematch offline` as an organiser uses it."""
import csv
import html
import io
import json
import os
import random
import re
import signal
import subprocess
from collections import Counter
from pathlib import Path

import harness
from harness import DATA, SOURCE, needs_data

POLICIES = ("rounding", "filled", "greedy", "rematch")
EVENING = SOURCE / "configs" / "examples" / "evening"
HEADER = "a,b,accepted\n"


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))[1:]


def csv_of(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def random_pairs(seed, people, count):
    dice = random.Random(seed)
    everyone = [(a, b) for a in range(people) for b in range(a)]
    return [[f"u{a}", f"u{b}", dice.choice([0.2, 0.3, 0.5]), dice.choice([1, 2])]
            for a, b in dice.sample(everyone, count)]


class OfflineTest(harness.CommandTest):
    def market(self, pairs, people=None, name="market"):
        self.write(f"{name}/pairs.csv", "a,b,p,weight\n" + pairs)
        if people is not None:
            self.write(f"{name}/people.csv", "person,patience\n" + people)
        return name

    def step(self, market, policy, answers, *more):
        """The matches and the open probes, after these rows of answers."""
        self.write("answers.csv", HEADER + csv_of(answers))
        rows = rows_of(self.run_command("offline", market, "--policy", policy, "--answers",
                                        "answers.csv", *more).stdout)
        return ([(a, b) for a, b, accepted in rows if accepted == "yes"],
                [(a, b) for a, b, accepted in rows if not accepted])

    def hold(self, market, policy, says_yes, *more):
        """Runs an event to its end, and returns its waves and matches."""
        waves, answers = [], []
        while True:
            matches, wave = self.step(market, policy, answers, *more)
            self.assertEqual(matches, [(a, b) for a, b, accepted in answers if accepted])
            if not wave:
                return waves, matches
            people = [person for pair in wave + matches for person in pair]
            self.assertEqual(len(people), len(set(people)))
            waves.append(wave)
            answers += [(a, b, int(says_yes(a, b))) for a, b in wave]


class Markets(OfflineTest):
    def test_the_shape_is_found(self):
        square = "a,b,.5\nb,c,.5\nc,d,.5\nd,a,.5\nx,y,.5\n"
        for more, shape in (("", "bipartite"), ("a,c,0\n", "bipartite"), ("a,c,.1\n", "general"),
                            ("y,z,.1\nz,x,.1\n", "general")):
            self.assertEqual(self.run_json("offline", self.market(square + more))["graph"], shape)

    def test_a_pair_may_come_both_ways_with_the_same_values(self):
        result = self.run_json("offline", self.market("x,y,.5,2\ny,x,0.50,2\n"))
        self.assertEqual((result["pairs"], result["lp_value"]), (1, 1))

    def test_bad_rows_are_refused_with_their_line(self):
        for pairs, people, words in (
                ("x,y,.5\nx,x,.5\n", None, ["pairs.csv:3", "themself"]),
                ("x,y,.5\ny,x,.6\n", None, ["pairs.csv:3", "line 2", "different p"]),
                ("y,x,.5,1\nx,y,.5,2\n", None, ["pairs.csv:3", "line 2", "different weight"]),
                ("x,y,0\ny,x,.5\n", None, ["pairs.csv:3", "different p"]),
                ("x,y,.5\ny,x,.5\nx,y,.5\n", None, ["pairs.csv:4", "repeated", "line 2"]),
                ("x,y,1.5\n", None, ["pairs.csv:2", "[0, 1]"]),
                ("x,y,.5,1e200\n", None, ["pairs.csv:2", "weight"]),
                ("x,y,.5\n", "x,1\nx,1\n", ["people.csv:3", "repeated"]),
                ("x,y,.5\n", "x,0\n", ["people.csv:2", "at least 1"]),
                ("x,y,.5\n", "x,1.5\n", ["people.csv:2", "whole"])):
            with self.subTest(pairs=pairs, people=people):
                self.assert_refused(["offline", self.market(pairs, people or "")], *words)

    def test_likely_slips_get_a_warning(self):
        def warnings():
            return self.run_command("offline", "market", "--runs", 2).stderr

        self.market("anna,bert,.5\nanna,cleo,0\n", "cleo,1\nbert\x1b,1\n")
        self.assertEqual(warnings(), 'market/people.csv:3: "bert?" is not a person in pairs.csv; '
                                     'did you mean "bert"?\n')
        self.market("anna,bert,.5\n", "anna,1\nbert,1\ncleo,1\n")
        self.assertEqual(warnings(), "")
        self.write("market/pairs.csv", "a,b,p,wieght\nanna,bert,.5,2\n")
        self.assertRegex(warnings(), '"weight" is missing.*"wieght".*every weight is 1')

    def test_a_market_without_pairs_is_over_at_once(self):
        for pairs in ("", "x,y,0\nx,z,.5,0\n"):
            result = self.run_json("offline", self.market(pairs), "--html", "page.html")
            self.assertEqual((result["lp_value"], result["matching_weight"]), (0, 0))
            self.assertNotRegex((self.folder / "page.html").read_text(), r"\b(nan|inf)\b")
            for policy in POLICIES:
                self.assertEqual(result["policies"][policy]["mean"], 0)
                self.assertEqual(self.step("market", policy, []), ([], []))

    def test_patience_has_a_default_and_no_ceiling(self):
        star = "".join(f"hub,{leaf},0.01\n" for leaf in range(10))
        for people, probes in (("", 3), ("hub,\n", 3), ("hub,1\n", 1), ("hub,1e30\n", 10)):
            self.assertAlmostEqual(
                self.run_json("offline", self.market(star, people))["lp_value"], probes * 0.01)
            self.assertEqual(len(self.hold("market", "rounding", lambda a, b: False)[0]), probes)

    def test_the_scale_of_the_weights_does_not_matter(self):
        for scale in (1e-99, 1, 1e99):
            result = self.run_json("offline", self.market(
                f"x,y,1,{2 * scale}\ny,z,1,{3 * scale}\nz,x,1,{2 * scale}\nv,w,1,{scale}\n"))
            self.assertEqual(result["branch"], "matching")
            for value in (result["lp_value"], *(p["mean"] for p in result["policies"].values())):
                self.assertAlmostEqual(value / scale, 4)


class Comparisons(OfflineTest):
    def test_threads_and_the_order_of_rows_change_nothing(self):
        pairs = random_pairs(1, 40, 200)
        results = []
        for threads in (1, 2, 5):
            self.market(csv_of(pairs))
            results.append(self.run_json("offline", "market", "--threads", threads, "--runs", 200))
            random.Random(threads).shuffle(pairs)
            pairs = [[b, a, *rest] for a, b, *rest in pairs[:100]] + pairs[100:]
        self.assertEqual(results[1:], results[:-1])

    def test_every_policy_gets_the_same_answers(self):
        result = self.run_json("offline", self.market("a,b,.3\nc,d,.4,2\n"), "--runs", 50)
        self.assertEqual(len({policy["mean"] for policy in result["policies"].values()}), 1)
        self.assertGreater(result["policies"]["greedy"]["stderr"], 0)

    def test_the_best_is_named_in_the_table_and_the_page(self):
        self.market("a,b,1,2\nb,c,1,3\nc,d,1,2\n", name="<i>&")
        arguments = ("offline", "<i>&", "--policy", "greedy,rematch", "--html", "page.html")
        finding = "rematch is best; greedy earns 25.0% less."
        self.assertIn(finding, self.run_command(*arguments).stdout)
        page = (self.folder / "page.html").read_text()
        self.assertIn(finding, page)
        self.assertIn("on <i>&", html.unescape(page))
        self.assertNotIn("<i>&", page)

    def test_the_chosen_number_of_runs_is_announced(self):
        self.assertIn("Chose 2000 runs", self.run_command("offline", EVENING).stderr)
        self.assertEqual(self.run_command("offline", EVENING, "--runs", 9).stderr, "")
        star = "".join(f"hub,{leaf},0.0001\n" for leaf in range(1000))
        result = self.run_command("offline", self.market(star, "hub,150\n"), "--json")
        runs = json.loads(result.stdout)["runs"]
        self.assertLess(runs, 2000)
        self.assertIn(f"Chose {runs} runs", result.stderr)

    def test_a_long_odd_ring_settles_for_a_gap_and_says_so(self):
        dice, people, rows = random.Random(1), 1001, []
        for a in range(people):
            for step in (1, 2):
                rows.append([a, (a + step) % people, 1, 1 + dice.random() / 100])
        result = self.run_command("offline", self.market(csv_of(rows)), "--policy", "rounding",
                                  "--runs", 1, "--json")
        self.assertIn("short of its bound", result.stderr)
        found = json.loads(result.stdout)
        share = found["lp_value"] / found["lp_bound"]
        self.assertTrue(0.99 < share < 1 - 1e-6, share)
        # Where every p is 1, the optimum of LP-GEN is the heaviest matching.
        self.assertLessEqual(found["lp_value"], found["matching_weight"] + 1e-6)
        self.assertGreaterEqual(found["lp_bound"], found["matching_weight"] - 1e-6)
        self.assertAlmostEqual(found["guarantee"], 0.558 * share)

    def test_wrong_usage(self):
        for arguments, word in ((["--policy", "gredy"], 'did you mean "greedy"'),
                                (["--policy", "greedy,greedy"], "twice"),
                                (["--answers", "a.csv"], "one --policy"),
                                (["--answers", "a.csv", "--policy", "greedy", "--runs", 2], "runs"),
                                (["--ignore-strays"], "--answers"),
                                (["--branch", "both"], "--branch")):
            self.assert_refused(["offline", EVENING, *arguments], word, status=2)

    def test_ctrl_c_stops_it(self):
        (self.folder / "market").mkdir()
        os.mkfifo(self.folder / "market" / "pairs.csv")
        with subprocess.Popen([harness.PROBEMATCH, "offline", "market", "--runs", "1000000"],
                              cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                              text=True) as process:
            # Once the pipe is read, the command is catching signals.
            self.market(csv_of(random_pairs(1, 100, 2000)))
            process.send_signal(signal.SIGINT)
            output, messages = process.communicate()
        self.assertEqual((process.returncode, output), (1, ""))
        self.assertIn("interrupted", messages)


class Events(OfflineTest):
    PATH = "ada,ben,.5,3\nben,cy,.5,2\ncy,dee,.5,1\neve,finn,.5,1\nada,dee,0\n"

    def test_a_missing_or_empty_file_starts_the_event(self):
        arguments = ("offline", self.market(self.PATH), "--policy", "greedy", "--answers", "a.csv")
        first = self.run_command(*arguments)
        self.assertEqual(first.stdout, HEADER + "ada,ben,\neve,finn,\n")
        self.assertIn("does not exist", first.stderr)
        for contents in ("", "\n \n", "\ufeff", HEADER, first.stdout, first.stdout * 2):
            self.write("a.csv", contents)
            self.assertEqual(self.run_command(*arguments).stdout, first.stdout)

    def test_untidy_and_partial_answers_continue_the_same_run(self):
        self.market(csv_of(random_pairs(2, 16, 50)))
        dice = random.Random(1)

        def says_yes(a, b):
            return random.Random(a + b).random() < 0.3

        for policy in POLICIES:
            waves, matches = self.hold("market", policy, says_yes, "--seed", 7)
            self.assertGreater(len(waves), 1)
            rows = []
            for wave in waves:
                rows += [(a, b, "") for a, b in wave]
                left = list(wave)
                while left:
                    dice.shuffle(rows)
                    self.assertEqual(self.step("market", policy, rows, "--seed", 7)[1], left)
                    for a, b in dice.sample(left, (len(left) + 1) // 2):
                        left.remove((a, b))
                        rows += [(b, a, says_yes(a, b))] * dice.choice([1, 2])
            self.assertEqual(self.step("market", policy, rows, "--seed", 7), (matches, []))

    def test_the_seed_chooses_the_run(self):
        self.market(csv_of(random_pairs(2, 30, 100)))
        waves = [self.step("market", "rounding", [], "--seed", seed) for seed in (1, 1, 2)]
        self.assertEqual(waves[0], waves[1])
        self.assertNotEqual(waves[0], waves[2])

    def test_an_answer_that_cannot_belong_is_reported_with_its_line(self):
        self.market(self.PATH, "cy,1\n")
        for answers, words in (
                ("ada,ben,0\nadda,ben,1\n", ["a.csv:3", 'did you mean "ada"']),
                ("ada,cy,0\n", ["a.csv:2", "not a pair"]),
                ("ada,dee,0\n", ["a.csv:2", "not a pair"]),
                ("ada,ada,0\n", ["a.csv:2", "not a pair"]),
                ("ada,ben,0\ncy,dee,1\nzed,ada,1\n", ["a.csv:3", "wave 1 is still open", "run: 2"]),
                ("ben,cy,0\nada,ben,1\n", ["a.csv:2", '"ben" is matched']),
                ("ada,ben,0\neve,finn,0\nben,cy,0\ncy,dee,1\n", ["a.csv:5", 'patience of "cy"']),
                ("ada,ben,0\n\nben,ada,1\n", ["a.csv:4", "a yes here, and a no on line 2"]),
                ("ada,ben,maybe\n", ["a.csv:2", "maybe"])):
            with self.subTest(answers=answers):
                self.write("a.csv", HEADER + answers)
                self.assert_refused(
                    ["offline", "market", "--policy", "greedy", "--answers", "a.csv"], *words)

    def test_an_answer_in_the_wrong_column_is_not_lost_in_silence(self):
        arguments = ("offline", self.market(self.PATH), "--policy", "greedy", "--answers", "a.csv")
        for start in ("table,a,b,accepted\n1,eve,finn,no\n", "a;b;accepted\neve;finn;no\n",
                      "time,table,a,b,accepted\n8,1,eve,finn,no\n"):
            with self.subTest(start):
                self.write("a.csv", start + "ada,ben,yes\n")
                self.assertIn("a.csv:3: the row is skipped", self.run_command(*arguments).stderr)
        self.write("a.csv", HEADER + "ada,ben,\n,,\nada,dee,\n" + HEADER)
        self.assertNotIn("skipped", self.run_command(*arguments).stderr)

    def test_strays_can_be_ignored(self):
        self.write("a.csv", HEADER + "ada,ben,1\nben,cy,1\n")
        result = self.run_json("offline", self.market(self.PATH), "--policy", "greedy",
                               "--answers", "a.csv", "--ignore-strays")
        self.assertEqual([result[key] for key in ("strays", "done", "wave", "answered", "weight")],
                         [1, False, 1, 1, 3])
        self.assertEqual(result["matches"], [{"a": "ada", "b": "ben", "p": 0.5, "weight": 3}])
        self.assertEqual(result["probes"], [{"a": "eve", "b": "finn", "p": 0.5, "weight": 1}])

    def test_any_name_survives_being_pasted_back(self):
        self.market(csv_of([["=1+1", "Lee, J", 1], ['say "hi"', "-Zoë", 1]]))
        _, matches = self.hold("market", "rematch", lambda a, b: True)
        self.assertCountEqual(matches, [("'=1+1", "Lee, J"), ('say "hi"', "'-Zoë")])

    def test_a_name_cannot_steer_the_terminal(self):
        screen, terminal = os.openpty()
        self.addCleanup(os.close, screen)
        subprocess.run([harness.PROBEMATCH, "offline", self.market("a\x1b[2J,b,1\n"), "--policy",
                        "greedy", "--answers", "a.csv"], cwd=self.folder, stdout=terminal,
                       stderr=subprocess.DEVNULL, check=True)
        os.close(terminal)
        with open(screen, closefd=False) as shown:
            self.assertEqual([shown.readline(), shown.readline()], [HEADER, "a?[2J,b,\n"])

    def test_the_manuals_evening_goes_as_it_says(self):
        manual = (SOURCE / "docs" / "offline.md").read_text()
        steps = [step for block in re.findall(r"```console\n(.*?)```", manual, re.S)
                 for step in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M)]
        self.assertGreater(len(steps), 5)
        (self.folder / "configs").symlink_to(SOURCE / "configs")
        path = f"{Path(harness.PROBEMATCH).parent}:{os.environ['PATH']}"
        for command, shown in steps:
            result = subprocess.run(command, shell=True, cwd=self.folder, text=True,
                                    env={**os.environ, "PATH": path}, stdout=subprocess.PIPE,
                                    stderr=subprocess.STDOUT)
            self.assertEqual(result.stdout, shown, command)


@needs_data
class ReferenceMarkets(OfflineTest):
    def test_the_figures_agree(self):
        known = harness.expected()
        for name in ("speed-dating-offline", "kidney-256", "triangles"):
            with self.subTest(name):
                market, right = DATA / "markets" / name, known[name]
                result = self.run_json("offline", market, "--runs", 1)
                self.assertAlmostEqual(result["lp_value"], right["lp_value"], delta=1e-6)
                self.assertAlmostEqual(result["matching_weight"], right["matching_weight"],
                                       delta=1e-6)
                self.assertEqual(result["branch"], right["branch"])

                means = self.run_json("offline", market, "--branch", "rounding", "--runs", 1000)
                ties = 0.03 if name == "kidney-256" else 0.01
                for policy, key in zip(POLICIES, ("rounding_branch", "rounding_branch_then_greedy",
                                                  "greedy", "rematch")):
                    self.assertAlmostEqual(means["policies"][policy]["mean"]
                                           / right["simulated"][key], 1, delta=ties, msg=policy)

    def test_the_real_speed_dates_run_to_the_end(self):
        market = DATA / "markets" / "speed-dating-offline"
        said = {(a, b): yes == "1" for a, b, yes in rows_of((market / "answers.csv").read_text())}
        patience = {person: int(most)
                    for person, most in rows_of((market / "people.csv").read_text())}
        for policy in POLICIES:
            with self.subTest(policy):
                waves, matches = self.hold(market, policy, lambda a, b: said[a, b])
                held = [pair for wave in waves for pair in wave]
                self.assertEqual(len(held), len(set(held)))
                dates = Counter(person for pair in held for person in pair)
                self.assertTrue(all(dates[person] <= patience[person] for person in dates))
                self.assertGreater(len(matches), 70)
                if policy != "rounding":
                    free = {person for person in patience if dates[person] < patience[person]}
                    free -= {person for pair in matches for person in pair}
                    self.assertEqual([pair for pair in said.keys() - held if set(pair) <= free], [])


if __name__ == "__main__":
    harness.main()
