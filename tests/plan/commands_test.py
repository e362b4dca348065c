"""`plan` and `show`, as a user runs them."""
import csv
import io
import os
import resource
import signal
import subprocess

import harness
from harness import DATA, PROBEMATCH, expected, needs_data

PAIRS = """type,candidate,p,weight
hiker,cam,0.4,1
hiker,"Lee, J",0.3,2
=reader,cam,0.6,1
=reader,dee,0.1,0.01
"""


class Case(harness.CommandTest):
    def pairs_of(self, *arguments):
        text = self.run_command("show", *arguments, "--pairs").stdout
        self.assertEqual(text.splitlines()[0], "type,candidate,p,weight,x,beta,alpha")
        return list(csv.DictReader(io.StringIO(text)))


class Commands(Case):
    def setUp(self):
        super().setUp()
        self.write("park/pairs.csv", PAIRS)
        self.write("park/types.csv", "type,rate,patience\nhiker,1,2\n=reader,1,1\n")

    def test_a_plan_needs_no_other_file(self):
        planned = self.run_json("plan", "park", "-o", "p")
        (self.folder / "park").rename(self.folder / "elsewhere")
        self.assertEqual(self.run_json("show", "p"), planned)
        self.assertEqual(planned, {
            "market": "park", "policy": "dumping", "seed": 1, "types": 2, "candidates": 3,
            "pairs": 4, "horizon": 2, "lp_value": 1.6, "lp_bound": 1.6, "branch": "rounding",
            "gamma": 0, "matching_weight": None, "guarantee": planned["guarantee"]})
        self.assertAlmostEqual(planned["guarantee"], 0.258154, places=5)
        self.assertRegex(self.run_command("show", "p").stdout, r"LP value +1\.6\n")

    def test_pairs_are_csv_with_empty_cells_where_nothing_applies(self):
        rows = self.pairs_of("park")
        self.assertEqual([(row["type"], row["candidate"], row["x"]) for row in rows],
                         [("hiker", "cam", "1"), ("hiker", "Lee, J", "1"),
                          ("'=reader", "cam", "1"), ("'=reader", "dee", "0")])
        for row in rows[:3]:
            self.assertAlmostEqual(float(row["alpha"]) * float(row["beta"]), 0.550511, places=6)
        self.assertEqual((rows[3]["beta"], rows[3]["alpha"]), ("", ""))
        self.assertEqual({row["beta"] for row in self.pairs_of("park", "--branch=matching")}, {""})
        self.assertEqual({row["x"] for row in self.pairs_of("park", "--policy=top")}, {""})

    def test_a_plan_keeps_its_options_until_asked_for_others(self):
        self.run_command("plan", "park", "-o", "p", "--seed", 7, "--branch", "matching")
        kept = self.run_json("show", "p", "--epsilon", 0.02)
        self.assertEqual((kept["seed"], kept["branch"]), (7, "matching"))
        self.run_command("plan", "p", "-o", "again", "--branch", "auto")
        self.run_command("plan", "park", "-o", "direct", "--seed", 7, "--threads", 3)
        self.assertEqual((self.folder / "again").read_bytes(),
                         (self.folder / "direct").read_bytes())
        other = self.run_json("show", "p", "--policy", "top")
        self.assertEqual((other["policy"], other["seed"], other["lp_value"]), ("top", 7, None))

    def test_rates_that_are_not_whole_have_no_guarantee(self):
        self.write("park/types.csv", "type,rate,patience\nhiker,1.5,2\n=reader,0.5,1\n")
        self.assertIsNone(self.run_json("show", "park")["guarantee"])

    def test_wrong_usage(self):
        for arguments, words in [
                (["plan", "park"], "-o PLAN"),
                (["plan", "park", "-o", "p", "--policy", "best"], 'unknown policy "best"'),
                (["plan", "park", "-o", "p", "--policy", "top,dumping"], "one policy"),
                (["plan", "park", "-o", "p", "--branch", "both"], "rounding, matching"),
                (["plan", "park", "-o", "p", "--epsilon", "0"], "--epsilon"),
                (["plan", "park", "-o", "p", "--gap", "nan"], "--gap"),
                (["show", "park", "--pairs", "--json"], "CSV")]:
            self.assert_refused(arguments, words, status=2)
        self.assertFalse((self.folder / "p").exists())

    def test_what_is_no_plan_is_named(self):
        self.run_command("plan", "park", "-o", "p")
        whole = (self.folder / "p").read_bytes()
        self.assert_refused(["show", "missing"], "missing", "No such file")
        self.assert_refused(["show", "park/pairs.csv"], "pairs.csv", "not a plan", "folder")
        self.assert_refused(["show", self.write("empty", b"")], "not a plan")
        self.assert_refused(["show", self.write("cut", whole[:-20])], "cut short")
        self.assert_refused(["show", self.write("longer", whole + b"\n")], "damaged")
        self.assert_refused(["show", self.write("new", whole[:8] + b"\x09" + whole[9:])],
                            "later version", "format 9")
        self.assert_refused(["plan", "park", "-o", "nowhere/p"], "nowhere/p", "No such file")

    def test_a_plan_never_replaces_its_markets_files(self):
        self.assert_refused(["plan", "park", "-o", "park/pairs.csv"], "pairs.csv", status=2)
        self.assert_refused(["plan", "park", "-o", "park/Types.CSV.gz"], "not CSV", status=2)
        self.assertEqual((self.folder / "park/pairs.csv").read_text(), PAIRS)

    def test_a_plan_comes_through_a_pipe(self):
        self.run_command("plan", "park", "-o", "p")
        shown = subprocess.run([PROBEMATCH, "show", "/dev/stdin"], capture_output=True,
                               input=(self.folder / "p").read_bytes(), check=True)
        self.assertIn(b"dumping", shown.stdout)

    def assert_old_plan_stands(self):
        self.assertEqual(sorted(path.name for path in self.folder.iterdir()), ["p", "park"])
        self.assertEqual((self.folder / "p").read_text(), "old")

    def test_a_failed_write_keeps_the_old_plan(self):
        self.write("p", "old")
        result = subprocess.run(
            [PROBEMATCH, "plan", "park", "-o", "p"], cwd=self.folder, capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))
        self.assertEqual(result.returncode, 1)
        self.assertIn(b"cannot write", result.stderr)
        self.assert_old_plan_stands()

    def test_ctrl_c_keeps_the_old_plan(self):
        self.run_command("plan", "park", "-o", "p")
        whole = (self.folder / "p").read_bytes()
        self.write("p", "old")
        source = self.folder / "park" / "pipe"
        os.mkfifo(source)
        with subprocess.Popen([PROBEMATCH, "plan", source, "-o", "p", "--seed", "2"],
                              cwd=self.folder, stderr=subprocess.PIPE) as process:
            # The pipe opens once the command reads it, and it cannot finish before it closes.
            with open(source, "wb", buffering=0) as pipe:
                pipe.write(whole)
                process.send_signal(signal.SIGINT)
            self.assertIn(b"nterrupted", process.communicate()[1])
        self.assertEqual(process.returncode, 1)
        self.assert_old_plan_stands()


@needs_data
class ReferenceMarkets(Case):
    def test_lp_values(self):
        online = {name: answers for name, answers in expected().items() if "branch" not in answers}
        self.assertGreaterEqual(len(online), 8)
        for name, answers in online.items():
            with self.subTest(name):
                exact = self.run_json("show", DATA / "markets" / name)
                self.assertAlmostEqual(exact["lp_value"], answers["lp_value"], delta=1e-6)
                self.assertEqual(exact["lp_bound"], exact["lp_value"])
                near = self.run_json("show", DATA / "markets" / name, "--gap", 0.001)
                self.assertGreaterEqual(near["lp_bound"], answers["lp_value"] - 1e-6)
                self.assertLessEqual(near["lp_value"], answers["lp_value"] + 1e-6)
                self.assertGreaterEqual(near["lp_value"], 0.999 * near["lp_bound"])

    def test_betas(self):
        rows = self.pairs_of(DATA / "markets" / "one-visitor")
        betas = {row["candidate"]: float(row["beta"]) for row in rows}
        for name, beta in expected()["one-visitor"]["beta"].items():
            self.assertAlmostEqual(betas[name], beta, delta=0.001)

    def test_the_matching_branch(self):
        answers = expected()["gmission"]
        plan = self.run_json("plan", DATA / "markets" / "gmission", "-o", "p")
        self.assertEqual(plan["branch"], "matching")
        self.assertAlmostEqual(plan["matching_weight"], answers["matching_weight"], delta=1e-6)
        earned = self.run_json("simulate", "p", "--policy", "dumping", "--runs", 500)
        earned = earned["policies"]["dumping"]
        self.assertAlmostEqual(earned["mean"], answers["matching_branch"],
                               delta=4 * earned["stderr"])


if __name__ == "__main__":
    harness.main()
