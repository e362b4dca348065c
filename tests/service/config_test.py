"""--config, and the files in configs/."""
import re
import shutil
import subprocess
import unittest

import harness
import service
from service import arrive

CONFIGS = harness.SOURCE / "configs"
SAMPLE = """\
; A comment
[serve]
source = Tromsø  # another
  source = "my rome"
policy = top
max-open-visits: 1
no-state = yes
"""


class Config(service.ServiceTest):
    def start(self, contents, *more):
        self.write("pm.ini", contents)
        return self.serve("--config", "pm.ini", *more).connect()

    def test_it_is_read_however_it_was_saved(self):
        self.market("Tromsø"), self.market("my rome")
        for saved in [SAMPLE, SAMPLE.replace("\n", "\r\n").encode("utf-8-sig"),
                      SAMPLE.encode("utf-16"), SAMPLE.replace("\n", "\r").encode("cp1252"),
                      SAMPLE.replace("serve", "Serve").replace("source", "SOURCE", 1)
                      .replace("max-open", "Max-Open")]:
            replies = self.start(saved).ask([arrive("v1", market="my rome"), *(
                arrive(visit, market="Tromsø") for visit in ("v1", "v2"))])
            self.assertEqual([reply.get("code") for reply in replies], [None, None, "busy"])
        self.assertFalse((self.folder / "probematch.db").exists())

    def test_flags_win(self):
        client = self.start(SAMPLE, self.market(), "--max-open-visits", 2, "--state", "own.db")
        self.assertEqual([reply["seq"] for reply in client.ask([arrive("a"), arrive("b")])], [1, 2])
        self.assertTrue((self.folder / "own.db").exists())

    def test_a_long_value_is_kept_whole(self):
        folder = "/".join(["f" * 200] * 5)
        client = self.start(f"source = {self.market(folder + '/oslo')}\n", "--policy", "top")
        self.assertEqual(client.status(market="oslo")["seq"], 0)

    def test_mistakes_name_the_line_and_the_cause(self):
        for line, words in {
            "listne = x": 'did you mean "listen"', "answer_timeout = 1": '"answer-timeout"',
            "sources = x": 'did you mean "source"', "seed = 2": "seed is repeated",
            "[server]": "the only one is [serve]", "[serve]": "repeated", "[serve": "expected",
            "[serve] keep = 1": "nothing after", "insecure": "KEY = VALUE",
            "remember = lots": "whole number", "insecure = maybe": "true or false",
            "source =": "empty", "state =": "empty", "config = other.ini": "another",
            'state = "a': "quote", "Seed = 2": "seed is repeated",
        }.items():
            self.write("pm.ini", f"[serve]\nseed = 1\n\n{line}\nkeep = 1\n")
            self.assert_refused(["serve", "missing", "--config", "pm.ini"], "pm.ini:4: ", words,
                                status=2)
        self.write("pm.ini", "\n; " + "x" * 10000)
        self.assert_refused(["serve", "missing", "--config", "pm.ini"], "pm.ini:2: ")
        self.assert_refused(["serve", "missing", "--config", "no.ini"], "no.ini")

    def test_wrong_usage(self):
        self.assert_refused(["serve"], "SOURCE", status=2)
        self.assert_refused(["serve", "x", "--state", "a", "--no-state"], "contradict", status=2)
        self.assert_refused(["serve", "x", "--keep", 0, "--no-state"], "--keep 0", status=2)

    def test_the_development_config_serves_and_shows_every_option(self):
        client = self.serve(self.market(), "--config", CONFIGS / "development.ini").connect()
        self.assertEqual(client.ask(arrive("v1"))["seq"], 1)
        flags = re.findall(r"^ +--([a-z-]+)", self.run_command("serve", "--help").stdout, re.M)
        keys = re.findall(r"^;? ?([a-z-]+) =", (CONFIGS / "development.ini").read_text(), re.M)
        self.assertEqual(set(keys) - {"source"}, set(flags) - {"config", "help"})

    def test_the_production_config_serves(self):
        ours = service.Certificates(self.folder)
        running = self.serve(self.market(), "--config", CONFIGS / "production.ini",
                             "--state", "own.db", *ours.serve_flags)
        self.assertEqual(running.connect(ours.context(ours)).ask(arrive("v1"))["seq"], 1)

    @unittest.skipUnless(shutil.which("systemd-analyze"), "systemd is not installed")
    def test_systemd_finds_no_fault_in_the_unit(self):
        unit = (CONFIGS / "probematch.service").read_text()
        here = self.write("probematch.service",
                          unit.replace("/usr/local/bin/probematch", harness.PROBEMATCH))
        result = subprocess.run(["systemd-analyze", "verify", here], capture_output=True, text=True)
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertNotIn("probematch.service", result.stderr)


if __name__ == "__main__":
    harness.main()
