"""/metrics and /healthz."""
import shutil
import subprocess
import unittest

import harness
import service
from service import answer, arrive

ODD_NAME = 'São "Paulo" \\ sul'


class Metrics(service.ServiceTest):
    def setUp(self):
        super().setUp()
        self.service = self.serve(self.market(), self.market(ODD_NAME), "--policy", "top")
        client = self.service.connect()
        probes = client.ask([arrive(f"v{i}", market="oslo") for i in range(3)])
        client.ask([answer(probes[0], True, market="oslo"), arrive("v0", market="oslo"), 7,
                    arrive("v0", market=ODD_NAME), arrive("v0", market="bern")])

    def test_the_figures_are_right(self):
        expected = {
            'decisions_total{market="oslo",event="probe"}': 2,
            'decisions_total{market="oslo",event="match"}': 1,
            'decisions_total{market="oslo",event="end",reason="no_candidate"}': 1,
            'decisions_total{market="oslo",event="end",reason="held_back"}': 0,
            r'decisions_total{market="São \"Paulo\" \\ sul",event="probe"}': 1,
            'open_visits{market="oslo"}': 1, 'seq{market="oslo"}': 4, 'round{market="oslo"}': 1,
            'round_progress{market="oslo"}': 1.5, 'arrivals_total{market="oslo"}': 3,
            'matched_weight_total{market="oslo"}': 1, 'market_up{market="oslo"}': 1,
            'refusals_total{code="bad_request"}': 1, 'refusals_total{code="unknown_market"}': 1,
            'refusals_total{code="busy"}': 0, "latency_seconds_count": 2,
            'latency_seconds_bucket{le="+Inf"}': 2, "commit_seconds_count": 2, "connections": 1,
            "queued_requests": 0,
        }
        self.assertEqual({sample: self.service.metric(sample) for sample in expected}, expected)
        self.assertEqual(self.service.get("/healthz"), (200, "ok\n"))
        self.assertEqual(self.service.get("/other")[0], 404)

    @unittest.skipUnless(shutil.which("promtool"), "promtool is not installed")
    def test_promtool_finds_no_fault(self):
        result = subprocess.run(["promtool", "check", "metrics"], capture_output=True,
                                input=self.service.get("/metrics")[1], encoding="utf-8")
        self.assertEqual((result.returncode, result.stdout + result.stderr), (0, ""))


if __name__ == "__main__":
    harness.main()
