"""The C client through `send` and `watch`, and what only those commands do."""
import json
import signal
import subprocess
from pathlib import Path

import conformance
import harness
from network import Flood, reserve_port
from service import PATIENCE, arrive


class Commands(conformance.Conformance):
    program = [harness.PROBEMATCH]

    def test_arguments_reach_the_service_as_typed(self):
        typed = ['{"op": "arrive", "visit": 7.0}', '"hello"', '{"op": "timeout", "visit": "v"}']
        lines = self.execute(self.command("send", self.start().listen, *typed)).stdout.splitlines()
        for line, words in zip(lines, ["type is missing", "expected a map", "op is"], strict=True):
            self.assert_code(json.loads(line), "bad_request", words)

    def test_input_may_be_saved_any_way(self):
        command = self.command("send", self.start().listen)
        text = '\r\n {"op": "arrive", "visit": "Zoë", "type": "hiker"} \r\n\r\n'
        for encoding in "utf-8-sig", "utf-16", "cp1252":
            reply = json.loads(self.execute(command, stdin=text.encode(encoding)).stdout)
            self.assertEqual((reply["visit"], reply["seq"]), ("Zoë", 1))

    def test_bad_json_names_its_place_and_stops(self):
        url, good = self.start().listen, json.dumps(arrive("v"))
        result = self.execute(self.command("send", url, good, "{op"), 1)
        self.assertIn(b"argument 2: not valid JSON", result.stderr)
        lines = f'{{"op": "status"}}\n\n{{"op": 1, "op": 2}}\n{good}\n'.encode()
        result = self.execute(self.command("send", url), 1, lines)
        self.assertRegex(result.stderr, b"standard input:3: .*duplicate")
        self.assertEqual(self.service.connect().status()["seq"], 0)

    def test_a_message_just_past_the_limit_gets_the_services_refusal(self):
        [reply] = self.send(self.start().listen, {"op": "status", "x": "x" * (4 << 20)})
        self.assert_code(reply, "too_large")

    def test_each_line_is_answered_before_the_next_is_read(self):
        with subprocess.Popen(self.command("send", self.start().listen), text=True,
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            for seq in 1, 2:
                print(json.dumps(arrive(seq)), file=process.stdin, flush=True)
                self.assertEqual(json.loads(process.stdout.readline())["seq"], seq)
        self.assertEqual(process.returncode, 0)

    def test_a_signal_ends_watch_cleanly_even_while_the_service_is_away(self):
        self.start("--listen", reserve_port(self), "--publish", reserve_port(self))
        watchers = [self.watch(), self.watch("--timeout", 2)]
        decided = self.decide(2)
        for watcher in watchers:
            watcher.wait_lines(2)
        self.service.kill()
        watchers[1].wait_said("still trying")
        for watcher, number in zip(watchers, (signal.SIGINT, signal.SIGTERM)):
            watcher.process.send_signal(number)
            watcher.process.wait(PATIENCE / 2)
            self.assertEqual(watcher.finish(), decided)

    def test_the_example_runs_on_the_shared_library(self):
        example = [Path(harness.PROBEMATCH).parent / "proto/client/visit", self.start().listen]
        self.assertEqual(self.execute([*example, "v1", "hiker"]).stdout,
                         b"probe cam\nprobe dee\nmatch dee\n")
        self.assertIn(b"diver", self.execute([*example, "v2", "diver"], 1).stderr)

    def test_closing_in_the_middle_of_a_message_does_not_hang(self):
        self.start()
        flood = Flood(self)
        for _ in range(20):
            watcher = self.watch(publish=flood.url)
            watcher.process.send_signal(signal.SIGINT)
            self.assertEqual(watcher.finish(), [])

    def test_send_takes_json_lines_as_people_keep_them(self):
        self.start()
        lines = ["```jsonl", "# Monday", "", "  // A 64-bit hash:",
                 '{"op": "arrive", "visit": 18446744073709551615, "type": "hiker"}', "```"]
        sent = self.run_command("send", "--to", self.service.listen, stdin="\n".join(lines))
        self.assertEqual(json.loads(sent.stdout)["visit"], "18446744073709551615")

    def test_wrong_usage(self):
        url = reserve_port(self)
        for arguments, words in [
                (["send", "--to", "127.0.0.1:7450"], "is not a URL"),
                (["send", "--to", "tcp://127.0.0.1"], "HOST:PORT"),
                (["send", "--to", "tcp://127.0.0.1:70000"], "HOST:PORT"),
                (["send", "--to", f"tls+{url}"], "needs the CA"),
                (["watch", "--to", f"ipc://{self.folder}/in"], "expected --publish"),
                (["watch", "--to", url], "expected --publish"),
                (["watch", "--to", url, "--publish", url, "--market", ","], "market's name")]:
            self.assert_refused(arguments, words, status=2)
        self.write("empty.pem", "")
        for file, words in ("none.pem", "cannot open none.pem"), ("empty.pem", "no PEM"):
            self.assert_refused(["send", "--to", f"tls+{url}", "--tls-ca", file], words)


if __name__ == "__main__":
    harness.main()
