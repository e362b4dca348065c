import os
import shutil
import subprocess
import unittest

import conformance
import harness

PACKAGE = harness.SOURCE / "proto" / "node"
INSTALLED = shutil.which("node") and (PACKAGE / "node_modules" / "@msgpack").is_dir()


@unittest.skipUnless(INSTALLED, "needs Node, and `npm ci` in proto/node")
class Node(conformance.Conformance):
    program = ["node", str(PACKAGE / "test" / "driver.js")]

    def test_the_manuals_example(self):
        command = ["env", "-C", PACKAGE, "node", "--input-type=module"]
        self.assertEqual(self.execute(command, stdin=self.manual_example("js").encode()).stdout,
                         b"match\n")

    def test_the_packages_own_tests(self):
        self.start(markets=("oslo", "rome"))
        urls = {"PM_LISTEN": self.service.listen, "PM_PUBLISH": self.service.publish}
        result = subprocess.run(["node", "--test", PACKAGE / "test" / "client.test.js"], text=True,
                                env={**os.environ, **urls}, capture_output=True, timeout=200)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)


if __name__ == "__main__":
    harness.main()
