"""`probematch simulate`, as its users meet it."""
import os
import subprocess
import unittest
from html.parser import HTMLParser

import harness

POLICIES = {"dumping", "lookahead", "myopic", "top"}

# Both visitors want cam, who is worth ten times as much to `keen`. Two arrivals, so `top` earns
# 5.5. The best policy keeps cam from a first `idle`, and earns (10 + 5.5) / 2.
PAIRS = "type,candidate,p,weight\nidle,cam,1,1\nkeen,cam,1,10\n"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


class SimulateTest(harness.CommandTest):
    def setUp(self):
        super().setUp()
        self.write("park/pairs.csv", PAIRS)

    def assert_within_error(self, value, error, expected):
        self.assertAlmostEqual(value, expected, delta=4 * error)

    def test_a_market_small_enough_to_work_out_by_hand(self):
        result = self.run_json("simulate", "park")
        self.assertEqual(set(result["policies"]), POLICIES)
        self.assertEqual((result["runs"], result["arrivals"]), (20000, 2))
        self.assertAlmostEqual(result["lp_value"], 10)
        self.assertAlmostEqual(result["bound"], 10, delta=0.02)
        top, lookahead = result["policies"]["top"], result["policies"]["lookahead"]
        self.assert_within_error(top["mean"], top["stderr"], 5.5)
        self.assertEqual((top["matches"], top["shown_nobody"], top["probes_per_match"]),
                         (1, 0.5, 1))
        self.assert_within_error(lookahead["mean"], lookahead["stderr"], 7.75)
        self.assertAlmostEqual(lookahead["share_of_bound"], lookahead["mean"] / result["bound"])
        # They differ only when idle comes first and keen second, and then by 9.
        self.assert_within_error(lookahead["difference_from_top"], lookahead["difference_stderr"],
                                 9 / 4)
        self.assertAlmostEqual(lookahead["difference_stderr"], 9 * (3 / 16 / 20000) ** 0.5,
                               delta=0.001)

    def test_the_clock_shows_that_traffic_is_thin(self):
        self.write("park/pairs.csv", PAIRS.replace("idle,cam,1", "idle,cam,0.5"))
        self.write("park/types.csv", "type,rate,patience\nidle,99,1\nkeen,1,1\n")

        def matches(*options):
            result = self.run_json("simulate", "park", "--runs", 2000, "--policy", "lookahead",
                                   *options)
            return result["policies"]["lookahead"]["matches"]
        self.assertEqual(matches(), matches("--no-clock"))
        # cam is kept for keen until the round is nearly over, which 50 arrivals alone never show.
        self.assertGreater(matches("--traffic", 0.5), 0.65)
        self.assertAlmostEqual(matches("--traffic", 0.5, "--no-clock"), 1 - 0.99 ** 50, delta=0.04)

    def test_threads_and_company_change_nothing(self):
        self.run_command("generate", "town", "--size", 25, "--degree", 6, "--weighted")
        common = ["simulate", "town", "--runs", 900, "--overlap", 4, "--noise", 0.3, "--refine", 1]
        results = [self.run_json(*common, "--threads", threads, "--html", f"{threads}.html")
                   for threads in (1, 2, 7)]
        self.assertEqual(results[1:], results[:-1])
        self.assertEqual(len({page.read_bytes() for page in self.folder.glob("*.html")}), 1)
        alone = self.run_json(*common, "--policy", "dumping")["policies"]["dumping"]
        self.assertEqual(alone["mean"], results[0]["policies"]["dumping"]["mean"])
        self.assertIsNone(alone["difference_from_top"])
        self.assertNotEqual(self.run_json(*common, "--seed", 2)["policies"], results[0]["policies"])

    def test_a_page_never_replaces_a_file_of_the_market(self):
        self.assert_refused(["simulate", "park", "--runs", 2, "--html", "park/pairs.csv"],
                            "not CSV", status=2)
        self.assertEqual((self.folder / "park/pairs.csv").read_text(), PAIRS)

    def test_a_plan_file_stands_for_its_market(self):
        self.run_command("plan", "park", "--seed", 5, "-o", "park.plan")
        self.assertEqual(self.run_json("simulate", "park.plan", "--runs", 100),
                         self.run_json("simulate", "park", "--runs", 100, "--seed", 5))

    def test_policies_without_an_lp_still_get_a_bound(self):
        result = self.run_json("simulate", "park", "--policy", "top", "--runs", 1)
        self.assertAlmostEqual(result["lp_value"], 10)
        self.assertAlmostEqual(result["bound"], 10)
        self.assertIsNone(result["policies"]["top"]["stderr"])

    def test_a_bound_that_does_not_hold_is_not_used(self):
        for option, value in ("--traffic", 1.5), ("--noise", 0.5):
            arguments = ["simulate", "park", "--runs", 10, option, value]
            result = self.run_json(*arguments)
            self.assertIsNone(result["bound"])
            self.assertIsNone(result["policies"]["top"]["share_of_bound"])
            self.assertIn("no bound", self.run_command(*arguments, "--html", "r.html").stdout)
            self.assertIn("no bound", Page(self.folder / "r.html").text)

    @unittest.skipIf(harness.SANITIZED, "a sanitizer keeps freed memory")
    def test_memory_does_not_grow_with_the_runs(self):
        def peak_kib(runs):
            command = [harness.PROBEMATCH, "simulate", self.folder / "park", "--policy", "top"]
            with subprocess.Popen([*command, f"--runs={runs}"], stdout=subprocess.DEVNULL) as child:
                _, status, usage = os.wait4(child.pid, 0)
            self.assertEqual(status, 0)
            return usage.ru_maxrss
        self.assertLess(peak_kib(2000000), peak_kib(1000) + 4096)

    def test_names_stay_text_in_a_page_that_needs_nothing_else(self):
        name = "<script>alert(1)<img src=x onerror='y'> &amp; \"é\""
        self.write(f"{name}/pairs.csv", PAIRS.replace("cam", "<iframe>"))
        output = self.run_command("simulate", name, "--runs", 500, "--html", "r.html").stdout
        page = Page(self.folder / "r.html")
        self.assertIn(name, page.text)
        self.assertIn(output.splitlines()[-1], page.text)
        self.assertEqual(page.tags.count("figure"), 4)
        self.assertFalse({"script", "img", "iframe", "link"} & set(page.tags))
        self.assertFalse({"src", "href", "onerror"} & page.attributes)
        self.assertNotRegex(page.text, r"url\(|@import")

    def test_a_market_where_nothing_can_match(self):
        self.write("park/candidates.csv", "candidate,capacity\ncam,0\n")
        result = self.run_json("simulate", "park", "--runs", 5, "--html", "r.html")
        for figures in result["policies"].values():
            self.assertEqual((figures["mean"], figures["shown_nobody"]), (0, 1))
        self.assertNotRegex((self.folder / "r.html").read_text(), r"\b(nan|inf)\b")

    def test_mistakes_are_named(self):
        for option, value in [("--runs", 0), ("--overlap", 0), ("--traffic", 0), ("--noise", -1),
                              ("--noise", "nan"), ("--policy", "top,top")]:
            self.assert_refused(["simulate", "park", option, value], option, status=2)
        self.assert_refused(["simulate", "park", "--policy", "best"], "best", status=2)
        self.assert_refused(["simulate", "nowhere"], "nowhere")
        self.assert_refused(["simulate", "park", "--runs", 1, "--html", "no/r.html"], "no/r.html")


if __name__ == "__main__":
    harness.main()
