"""Runs the commands of the README and the tutorial, and follows every link in the manual."""
import os
import re
import shlex
import signal
import socket
import subprocess
import sys

import harness

# Stands in for the command, to keep it off the default ports, where a real service may be.
ON_FREE_PORTS = """#!/bin/sh
case $1 in
serve) exec {program} "$@" --listen {listen} --publish {publish} ;;
watch) exec {program} "$@" --to {listen} --publish {publish} --timeout 60 ;;
send) exec {program} "$@" --to {listen} --timeout 60 ;;
*) exec {program} "$@" ;;
esac
"""


def blocks(text):
    return re.findall(r"^```(sh|python)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


class ManualTest(harness.CommandTest):
    def follow(self, steps):
        """Runs the blocks as one shell script, and returns its output."""
        with socket.socket() as one, socket.socket() as other:
            for each in (one, other):
                each.bind(("127.0.0.1", 0))
            listen, publish = (f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in (one, other))
        self.write("build/probematch", ON_FREE_PORTS.format(
            program=shlex.quote(harness.PROBEMATCH), listen=listen, publish=publish)).chmod(0o755)
        (self.folder / "configs").symlink_to(harness.SOURCE / "configs")

        ready = "probematch send '{\"op\":\"status\"}'\n"
        script = "".join(text if language == "sh" else
                         f"{ready}{sys.executable} -B - <<'END'\n{text}END\n"
                         for language, text in steps).replace("tcp://127.0.0.1:7450", listen)
        environment = {**os.environ, "PATH": f"{self.folder}/build:{os.environ['PATH']}",
                       "PYTHONPATH": str(harness.SOURCE / "proto" / "python")}
        with open(self.folder / "output", "w") as output:
            shell = subprocess.Popen(["bash", "-ec", script], cwd=self.folder, env=environment,
                                     stdout=output, stderr=output, start_new_session=True)
        try:
            shell.wait(240)
        finally:
            if shell.returncode != 0:
                os.killpg(shell.pid, signal.SIGKILL)
        printed = (self.folder / "output").read_text()
        self.assertEqual(shell.returncode, 0, printed)
        return printed

    def test_the_readmes_visit(self):
        readme = (harness.SOURCE / "README.md").read_text()
        section = readme.split("## A visit")[1].split("\n## ")[0]
        printed = self.follow(blocks(section) + [("sh", "kill $! && wait $!\n")])
        self.assertRegex(printed, r"(?m)^match$")

    def test_the_tutorial(self):
        printed = self.follow(blocks((harness.SOURCE / "docs" / "tutorial.md").read_text()))
        self.assertRegex(printed, r"(?m)^[ab]\d match [ab]\d+$")
        self.assertRegex(printed, r"decisions verified +\d\d?\n")
        self.assertIn("<svg", (self.folder / "city.html").read_text())

    def test_every_link_leads_somewhere(self):
        for page in [harness.SOURCE / "README.md", *(harness.SOURCE / "docs").glob("*.md")]:
            for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
                with self.subTest(f"{page.name}: {path}#{anchor}"):
                    target = page.parent / path if path else page
                    self.assertTrue(target.exists())
                    if anchor:
                        self.assertIn(anchor, anchors(target))


if __name__ == "__main__":
    harness.main()
