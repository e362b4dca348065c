"""What every command does alike: help, the version, and wrong usage."""
import re
import subprocess

import harness


class UsageTest(harness.CommandTest):
    def commands(self):
        listed = self.run_command("--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
        return [line.split()[0] for line in listed.splitlines()]

    def test_every_command_has_help_with_an_example(self):
        self.assertIn("replay", self.commands())
        for command in self.commands():
            text = self.run_command(command, "--help").stdout
            self.assertIn(f"probematch {command}", text.split("Example:")[1])
            self.assertEqual(self.run_command("help", command).stdout, text)
            options = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)
            self.assertEqual(len(options), len(set(options)), command)

    def test_every_command_refuses_a_mistyped_flag(self):
        for command in self.commands():
            self.assert_refused([command, "--no-such-flag"], "--no-such-flag", status=2)

    def test_mistakes_get_a_suggestion(self):
        self.assert_refused(["relpay"], 'did you mean "replay"', status=2)
        self.assert_refused(["replay", "a", "b", "--verif"], 'did you mean "--verify"', status=2)

    def test_values_are_checked(self):
        replay = ["replay", "a", "b"]
        for value in ("x", "1.5", "-1", "", "99999999999999999999"):
            self.assert_refused(replay + ["--seed", value], "--seed", "whole number", status=2)
        self.assert_refused(replay + ["--speed=nan"], "--speed", status=2)
        self.assert_refused(replay + ["--out"], "--out needs FILE", status=2)
        self.assert_refused(replay + ["--out", "--json"], "--out needs FILE", status=2)
        self.assert_refused(replay + ["c"], 'unexpected argument "c"', status=2)
        self.assert_refused(["replay", "a"], "SOURCE TRACE", status=2)
        self.assert_refused([], "Usage", status=2)

    def test_a_message_cannot_steer_the_terminal(self):
        self.assert_refused(["\x1b[2Jwipe"], '"?[2Jwipe"', status=2)

    def test_the_version(self):
        self.assertRegex(self.run_command("--version").stdout, r"^probematch \d+\.\d+\.\d+\n$")

    def test_a_failed_write_is_a_failure(self):
        with open("/dev/full", "w") as full:
            result = subprocess.run([harness.PROBEMATCH, "--help"], stdout=full,
                                    stderr=subprocess.PIPE, text=True)
        self.assertEqual(result.returncode, 1)
        self.assertIn("cannot write to standard output", result.stderr)


if __name__ == "__main__":
    harness.main()
