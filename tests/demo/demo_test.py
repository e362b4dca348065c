"""`probematch demo`, from a copy of the program in a folder of its own."""
import os
import re
import shlex
import shutil
import signal
import subprocess
import time
from pathlib import Path

import harness


class DemoTest(harness.CommandTest):
    def setUp(self):
        super().setUp()
        self.scratch, self.here = self.folder / "scratch space", self.folder / "here"
        self.scratch.mkdir()
        self.here.mkdir()
        self.program = shutil.copy(harness.PROBEMATCH, self.folder / "installed")

    def start(self, *arguments, scratch=None):
        environment = {**os.environ, "TMPDIR": str(scratch or self.scratch), "PATH": ""}
        demo = subprocess.Popen([self.program, "demo", *arguments], cwd=self.here, env=environment,
                                stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")
        self.addCleanup(demo.__exit__, None, None, None)
        self.addCleanup(demo.kill)
        return demo

    def processes(self):
        """Those that run this test's copy of the program."""
        found = []
        for link in Path("/proc").glob("[0-9]*/exe"):
            try:
                if link.samefile(self.program):
                    found.append(int(link.parent.name))
            except OSError:
                pass
        return found

    def finish(self, demo, status):
        output, messages = demo.communicate(timeout=240)
        self.assertEqual(demo.returncode, status, messages)
        self.assertNotRegex(messages, "Sanitizer|runtime error")
        self.assertEqual(list(self.scratch.iterdir()), [])
        self.assertEqual(self.processes(), [])
        return output + messages

    def freeze_with_a_service(self):
        """Returns a stopped demo and the id of its service. The demo moves in short steps, so
        that it cannot get past the service unseen."""
        demo = self.start()
        while demo.poll() is None:
            demo.send_signal(signal.SIGSTOP)
            for child in set(self.processes()) - {demo.pid}:
                return demo, child
            demo.send_signal(signal.SIGCONT)
            time.sleep(0.002)
        self.fail("the demo started no service")

    def test_the_whole_story(self):
        output = self.finish(self.start(), 0)
        self.assertEqual(list(self.here.iterdir()), [])
        self.assertLessEqual(max(map(len, output.splitlines())), 88)
        self.assertRegex(output, r"arrives\. c\d+\? No\. c\d+\? Yes\. Match")
        arrivals, probes, matches = map(int, re.search(
            r"(\d+) arrivals (\d+) probes (\d+) matches", output.replace(",", "")).groups())
        self.assertGreater(matches, 0)
        # Every arrival and every answer gets one decision.
        self.assertIn(f"heard all {arrivals + probes:,} decisions", output)
        self.assertIn(f"All {arrivals + probes:,} decisions come out the same", output)
        self.assertRegex(output, r"lookahead earns [\d.]+% more")

        # The commands that it shows do what it did.
        for command in re.findall(r"\$ probematch ((?:generate|plan|simulate) .*)", output):
            printed = self.run_command(*shlex.split(command)).stdout
        self.assertIn(printed[printed.index("policy  "):], output)

    def test_another_policy_and_a_report(self):
        output = self.finish(self.start("--policy", "top", "--html", "report.html"), 0)
        self.assertNotIn("holds back", output)
        self.assertIn("the market “town”", (self.here / "report.html").read_text("utf-8"))

    def test_ctrl_c_leaves_nothing(self):
        demo, _ = self.freeze_with_a_service()
        demo.send_signal(signal.SIGINT)
        demo.send_signal(signal.SIGCONT)
        self.assertIn("interrupted", self.finish(demo, 1))

    def test_a_service_that_dies_is_reported_and_leaves_nothing(self):
        demo, service = self.freeze_with_a_service()
        os.kill(service, signal.SIGKILL)
        demo.send_signal(signal.SIGCONT)
        self.assertIn("service", self.finish(demo, 1).splitlines()[-1])

    def test_a_reader_who_goes_away_leaves_nothing(self):
        demo = self.start()
        demo.stdout.close()
        demo.wait(timeout=240)
        self.assertEqual((list(self.scratch.iterdir()), self.processes()), ([], []))

    def test_mistakes_are_named(self):
        self.assertIn("/nowhere", self.finish(self.start(scratch=self.folder / "nowhere"), 1))
        self.assertIn("best", self.finish(self.start("--policy", "best"), 2))


if __name__ == "__main__":
    harness.main()
