"""What the tests of the built command share. ctest sets the environment that this reads."""
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
PROBEMATCH = os.environ.get("PROBEMATCH", str(SOURCE / "build" / "probematch"))
SANITIZED = bool(os.environ.get("PM_SANITIZE"))

# The folder of reference markets and answers. Tests that need it are skipped without it.
DATA = Path(os.environ["PM_DATA"]).resolve() if os.environ.get("PM_DATA") else None
needs_data = unittest.skipUnless(DATA, "PM_DATA does not name the reference data")


def expected():
    return json.loads((DATA / "expected.json").read_text())


class CommandTest(unittest.TestCase):
    """Each test runs commands in an empty folder of its own."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="probematch-test-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def write(self, name, contents):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    def run_command(self, *arguments, status=0, stdin="", timeout=240):
        result = subprocess.run([PROBEMATCH, *map(str, arguments)], cwd=self.folder, input=stdin,
                                capture_output=True, encoding="utf-8", timeout=timeout)
        self.assertEqual(result.returncode, status, f"{arguments}: {result.stderr}")
        # A sanitizer exits with 1, as a refusal does.
        self.assertNotRegex(result.stderr, "Sanitizer|runtime error")
        return result

    def run_json(self, *arguments):
        return json.loads(self.run_command(*arguments, "--json").stdout)

    def assert_refused(self, arguments, *words, status=1):
        message = self.run_command(*arguments, status=status).stderr
        for word in words:
            self.assertIn(word, message)


def main():
    """Runs the calling file's tests, and tells ctest if all of them were skipped."""
    result = unittest.main(exit=False, verbosity=2).result
    if not result.wasSuccessful() or result.testsRun == 0:
        sys.exit(1)
    sys.exit(77 if len(result.skipped) == result.testsRun else 0)
