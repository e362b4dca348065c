"""`load` against real services."""
import signal
import subprocess

import harness
import service


class LoadTest(service.ServiceTest):
    def load(self, *options):
        return self.run_json("load", "oslo", "--policy", "top", "--duration", 0.5, *options)

    def test_it_starts_a_service_and_leaves_nothing_behind(self):
        result = self.load("--batch", 16, "--connections", 3)
        self.assertEqual((result["errors"], result["violations"], result["unseen"]), (0, 0, 0))
        decisions = sum(row["count"] for row in result["decisions"].values())
        self.assertEqual(decisions, result["requests"])
        self.assertTrue(0 < result["p50_us"] <= result["p99_us"] <= result["p999_us"])
        self.assertEqual([path.name for path in self.folder.iterdir()], ["oslo"])

    def setUp(self):
        super().setUp()
        self.market()

    def test_its_counts_are_the_services_and_no_visit_stays_open(self):
        running = self.serve("oslo", self.market("rome"), "--no-state", "--policy", "top")
        client = running.connect()
        before = client.status(market="oslo")
        for options in (["--batch", 1], ["--batch", 50, "--think", 0.05]):
            result = self.load("--to", running.listen, *options)
            after = client.status(market="oslo")
            for counted, event in (("probes", "probe"), ("matches", "match")):
                self.assertEqual(after[counted] - before[counted],
                                 result["decisions"][event]["count"])
            arrivals = after["arrivals"] - before["arrivals"]
            self.assertEqual(after["round"] - before["round"], 1 + (arrivals - 1) // 2)
            self.assertEqual((after["open_visits"], result["violations"]), (0, 0))
            before = after

    def test_a_fixed_rate_accounts_for_every_request_that_was_due(self):
        result = self.load("--rate", 400, "--connections", 2, "--state", "state.db")
        self.assertAlmostEqual(result["requests"] + result["overdue"], 200, delta=2)
        self.assert_refused(["load", "oslo", "--state", "state.db"], "exists")

    def test_a_service_that_exceeds_a_capacity_is_caught(self):
        running = self.serve(self.market("roomy", capacity=50), "--no-state", "--policy", "top")
        self.assert_refused(["load", "oslo", "--to", running.listen, "--duration", 0.5,
                             "--batch", 8], "broke a promise", "capacity of 1")

    def test_rounds_by_the_services_clock_break_no_promise(self):
        self.write("oslo/types.csv", "type,rate\nhiker,100000\nreader,100000\n")
        running = self.serve("oslo", "--no-state", "--policy", "top", "--round-length", 0.02)
        result = self.load("--to", running.listen, "--batch", 8)
        self.assertGreater(result["decisions"]["match"]["count"], 2)
        self.assertEqual(result["violations"], 0)

    def test_a_service_that_exceeds_a_patience_is_caught(self):
        self.market("oslo", capacity=10**6)
        running = self.serve("oslo", "--no-state", "--policy", "top")
        self.write("oslo/types.csv", "type,rate,patience\nhiker,1,1\nreader,1,1\n")
        self.assert_refused(["load", "oslo", "--to", running.listen, "--duration", 0.5,
                             "--batch", 64], "broke a promise", "patience")

    def test_refusals_are_errors(self):
        running = self.serve("oslo", "--no-state", "--policy", "top", "--max-open-visits", 1)
        self.assertGreater(self.load("--to", running.listen, "--batch", 8)["errors"], 0)

    def test_the_page_draws_latency_against_load(self):
        self.load("--html", "load.html")
        page = (self.folder / "load.html").read_text()
        self.assertIn("Latency against load", page)
        self.assertEqual(page.count("<tr"), 9)

    def test_a_page_that_cannot_be_written_does_not_cost_the_figures(self):
        result = self.run_command("load", "oslo", "--duration", 0.05, "--html", "none/load.html",
                                  status=1)
        self.assertIn("cannot write none/load.html", result.stderr)
        self.assertIn("served a second", result.stdout)

    def test_an_interrupted_run_leaves_no_hold_behind(self):
        running = self.serve(self.market(capacity=50), "--no-state", "--policy", "top")
        client = running.connect()
        with subprocess.Popen([harness.PROBEMATCH, "load", "oslo", "--to", running.listen,
                               "--think", "600", "--duration", "600"],
                              cwd=self.folder, stderr=subprocess.PIPE, text=True) as process:
            try:
                service.wait_until(lambda: client.status()["open_visits"] == 100, "every hold")
            finally:
                process.send_signal(signal.SIGINT)
            self.assertIn("interrupted", process.stderr.read())
        self.assertNotEqual(process.returncode, 0)
        self.assertEqual(client.status()["open_visits"], 0)

    def test_it_warns_of_holds_that_others_left(self):
        running = self.serve("oslo", "--no-state", "--policy", "top")
        command = ["load", "oslo", "--to", running.listen, "--duration", 0.05]
        self.assertEqual(self.run_command(*command).stderr, "")
        running.connect().ask([{"op": "round", "round": 10**9}, service.arrive("stranger")])
        self.assertIn("1 open visit", self.run_command(*command).stderr)


if __name__ == "__main__":
    harness.main()
