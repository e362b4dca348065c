"""What every client must do, tried against the real service.

The C client runs as `probematch send` and `watch`. Each other client has a driver that takes the
same arguments, so that one set of tests serves all.
"""
import json
import re
import signal
import socket
import subprocess

import harness
from network import Greeter, Publisher, ReplyLoser, reserve_port
from service import PATIENCE, Certificates, ServiceTest, answer, arrive, wait_until

STATUS = {"op": "status"}


class Watcher:
    def __init__(self, test, command):
        self.out, self.err = (test.folder / f"watch{id(self)}.{end}" for end in ("out", "err"))
        with self.out.open("w") as out, self.err.open("w") as err:
            self.process = subprocess.Popen(command, stdout=out, stderr=err)
        test.addCleanup(self.process.wait)
        test.addCleanup(self.process.kill)
        self.wait_said("ready")

    def wait_for(self, condition, what):
        wait_until(lambda: condition() or self.process.poll() is not None, what)
        assert condition(), f"it ended without {what}: {self.err.read_text()}"

    def wait_said(self, words):
        self.wait_for(lambda: words in self.err.read_text(), words)

    def wait_lines(self, count):
        self.wait_for(lambda: self.out.read_bytes().count(b"\n") >= count, f"{count} lines")

    def finish(self):
        """What it printed, once it has exited cleanly."""
        assert self.process.wait(PATIENCE) == 0, self.err.read_text()
        return [json.loads(line) for line in self.out.read_bytes().splitlines()]


class ClientTest(ServiceTest):
    program = None  # The command line that comes before `send` or `watch`.

    def start(self, *more, markets=("oslo",)):
        sources = [self.market(name, capacity=100000) for name in markets]
        self.service = self.serve(*sources, "--policy", "top", "--no-state", *more)
        return self.service

    def restart(self):
        """Another service, without the state, at the same URLs."""
        self.service.kill()
        return self.start("--listen", self.service.listen, "--publish", self.service.publish)

    def decide(self, count, prefix="v", **more):
        with self.service.connect() as direct:
            return direct.ask([arrive(f"{prefix}{n}", **more) for n in range(count)])

    def command(self, name, url, *arguments):
        return [*self.program, name, "--to", url, "--timeout", str(PATIENCE), *map(str, arguments)]

    def execute(self, command, status=0, stdin=b""):
        result = subprocess.run(command, input=stdin, capture_output=True, timeout=2 * PATIENCE)
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertNotRegex(result.stderr, b"Sanitizer|runtime error")
        return result

    def send(self, url, *messages, flags=()):
        lines = "".join(json.dumps(message) + "\n" for message in messages).encode()
        result = self.execute(self.command("send", url, *flags), stdin=lines)
        return [json.loads(line) for line in result.stdout.splitlines()]

    def assert_fails(self, pattern, name, url, *flags, status=1):
        """On a loaded machine a short timeout may come before the cause does."""
        for seconds in 1, 5, 25:
            command = self.command(name, url, "--timeout", seconds, *flags)
            said = self.execute(command, status, json.dumps(STATUS).encode()).stderr.decode()
            if re.search(pattern, said):
                break
        self.assertRegex(said, pattern)

    def manual_example(self, language):
        """The first such example in docs/clients.md, aimed at a new service."""
        page = (harness.SOURCE / "docs" / "clients.md").read_text(encoding="utf-8")
        code = re.search(f"```{language}\n(.*?)```", page, re.S)[1]
        return code.replace("tcp://127.0.0.1:7450", self.start().listen)

    def watch(self, *flags, publish=None):
        return Watcher(self, self.command("watch", self.service.listen, "--publish",
                                          publish or self.service.publish, *flags))


class Conformance(ClientTest):
    def test_a_visit(self):
        name = "Zoë \"😀\"\n\0"
        cam, dee = ({"visit": name, "candidate": candidate} for candidate in ("cam", "dee"))
        self.assertEqual(
            self.send(self.start().listen, arrive(name), answer(cam, False), answer(dee, True)),
            [{"event": "probe", "seq": 1, **cam, "p": 1 / 2, "attempt": 1},
             {"event": "probe", "seq": 2, **dee, "p": 1 / 3, "attempt": 2},
             {"event": "match", "seq": 3, **dee, "weight": 1}])

    def test_batches_and_refusals(self):
        full = [arrive(n) for n in range(10000)]
        mixed, empty, whole, too_many, refusal = self.send(
            self.start().listen, [arrive("a"), arrive("b", "diver"), STATUS], [], full,
            full + [STATUS], {"op": "leave", "visit": 1700000000000})
        self.assertEqual([reply["event"] for reply in mixed], ["probe", "error", "status"])
        self.assertEqual(empty, [])
        self.assertEqual([reply["visit"] for reply in whole], [str(n) for n in range(10000)])
        self.assert_code(too_many, "too_large")
        self.assert_code(refusal, "unknown_visit")
        self.assertEqual(refusal["visit"], "1700000000000")

    def test_a_lost_reply_is_asked_for_again_and_decided_once(self):
        loser = ReplyLoser(self, self.start().listen, losses=3)
        probe, status = self.send(loser.url, arrive("v"), STATUS)
        self.assertEqual((loser.losses, probe["seq"], status["seq"]), (0, 1, 1))

    def test_an_absent_service_is_an_error_that_names_it(self):
        url = reserve_port(self)
        self.assert_fails(f"(?i){url}.*refused", "send", url)
        self.assert_fails(f"(?i){url}.*refused", "watch", url, "--publish", reserve_port(self))

    def test_a_silent_service_times_out(self):
        silent = Greeter(self, b"\0SP\0\0\x31\0\0")
        self.assert_fails(f"{silent.url}.* within", "send", silent.url)

    def test_the_wrong_port_is_named(self):
        self.assert_fails("publishes", "send", self.start().publish)
        web = Greeter(self, b"HTTP/1.1 400 Bad Request\r\n\r\n")
        self.assert_fails("another program", "send", web.url)

    def test_ipc(self):
        self.start("--listen", f"ipc://{self.folder}/in", "--publish", f"ipc://{self.folder}/out")
        watcher = self.watch("--count", 1)
        self.assertEqual(self.send(self.service.listen, arrive("v")), watcher.finish())

    def start_with_tls(self):
        """Returns the flags of a client that it trusts."""
        own = Certificates(self.folder / "own")
        self.start(*own.serve_flags)
        return ["--tls-ca", own.ca, "--tls-cert", own.client_cert, "--tls-key", own.client_key,
                "--tls-name", "localhost"]

    def test_tls(self):
        flags = self.start_with_tls()
        watcher = self.watch("--count", 3000, *flags)
        [decided] = self.send(self.service.listen, [arrive(n) for n in range(3000)], flags=flags)
        self.assertEqual(watcher.finish(), decided)

    def test_tls_needs_trust_on_both_sides(self):
        flags, other = self.start_with_tls(), Certificates(self.folder / "other")
        url = self.service.listen
        for wrong in ["--tls-ca", other.ca], ["--tls-name", "elsewhere.test"]:
            self.assert_fails("cannot trust|its certificate", "send", url, *flags, *wrong)
        stranger = ["--tls-cert", other.client_cert, "--tls-key", other.client_key]
        self.assert_fails(re.escape(url), "send", url, *flags, *stranger)
        self.assert_fails(re.escape(url), "send", url, *flags[:2], *flags[-2:])
        self.assert_fails(r"tls\+tcp://", "send", url[len("tls+"):], *flags, status=2)

    def test_watching_starts_at_the_next_decision(self):
        self.start()
        self.decide(3, "old")
        watcher = self.watch("--count", 5)
        self.assertEqual(self.decide(5), watcher.finish())

    def test_watching_from_a_seq_pages_through_the_past_and_goes_on(self):
        self.start()
        past = self.decide(2500, "old")
        watcher = self.watch("--from", 3, "--count", 2500)
        self.assertEqual(past[2:] + self.decide(2), watcher.finish())

    def test_watching_from_a_future_seq(self):
        self.start()
        watcher = self.watch("--from", 4, "--count", 2)
        self.assertEqual(self.decide(5)[3:], watcher.finish())
        self.assertNotIn("restart", watcher.err.read_text())

    def test_gaps_repeats_and_a_lost_tail(self):
        self.start()
        publisher = Publisher(self)
        watcher = self.watch("--count", 9, publish=publisher.url)
        decided = self.decide(3, "a")
        publisher.publish("oslo", decided[2:])
        watcher.wait_lines(3)
        decided += self.decide(3, "b")
        publisher.publish("oslo", decided[1:4])
        watcher.wait_lines(4)
        decided += self.decide(3, "c")
        self.assertEqual(watcher.finish(), decided)

    def test_what_is_published_is_delivered_without_asking(self):
        self.start()
        publisher = Publisher(self)
        watcher = self.watch("--count", 2, publish=publisher.url)
        [first] = self.decide(1)
        publisher.publish("oslo", [first])
        watcher.wait_lines(1)
        unknown_to_the_service = {**first, "seq": 2}
        publisher.publish("oslo", [unknown_to_the_service])
        self.assertEqual(watcher.finish(), [first, unknown_to_the_service])

    def test_what_is_gone_is_reported_and_skipped(self):
        direct = self.start("--keep", 10).connect()
        decided = self.decide(5000, "a") + self.decide(5000, "b")
        asked = direct.ask([{"op": "events", "from": n + 1, "limit": 1} for n in range(10000)])
        gone = sum(reply["event"] == "error" for reply in asked)
        watcher = self.watch("--from", 1, "--count", 10000 - gone)
        self.assertEqual(watcher.finish(), decided[gone:])
        self.assertIn(f"1 to {gone} are gone", watcher.err.read_text())

    def test_a_service_that_lost_its_state_is_followed_from_seq_1(self):
        self.start("--listen", reserve_port(self), "--publish", reserve_port(self))
        watcher = self.watch("--count", 3 + 2 + 6)
        decided = self.decide(3, "a")
        for count, prefix in (2, "b"), (6, "c"):  # Fewer than before, then more.
            watcher.wait_lines(len(decided))
            watcher.process.send_signal(signal.SIGSTOP)
            self.restart()
            decided += self.decide(count, prefix)
            watcher.process.send_signal(signal.SIGCONT)
        self.assertEqual(watcher.finish(), decided)
        self.assertEqual(watcher.err.read_text().count("restarted"), 2)

    def test_a_new_service_that_decides_the_same_is_noticed_when_it_publishes(self):
        self.start()
        publisher = Publisher(self)
        watcher = self.watch("--count", 4, publish=publisher.url)
        [first] = self.decide(1)
        publisher.publish("oslo", [first])
        publisher.greeted[0].shutdown(socket.SHUT_WR)
        wait_until(lambda: len(publisher.greeted) == 2, "a reconnection")
        publisher.publish("oslo", [first])
        watcher.wait_said("restarted")
        self.assertEqual([first, first] + self.decide(2, "b"), watcher.finish())

    def test_a_service_that_kept_its_state_is_followed_on(self):
        arguments = [self.market(capacity=100), "--policy", "top",
                     "--listen", reserve_port(self), "--publish", reserve_port(self)]
        self.service = self.serve(*arguments)
        watcher = self.watch("--count", 6)
        decided = self.decide(3, "a")
        self.service.kill()
        self.service = self.serve(*arguments)
        self.assertEqual(decided + self.decide(3, "b"), watcher.finish())
        self.assertNotIn("restarted", watcher.err.read_text())

    def test_several_markets(self):
        self.start(markets=("oslo", "rome", "lima"))
        publisher = Publisher(self)
        chosen = self.watch("--market", "oslo,lima", "--count", 4)
        every = self.watch("--from", 1, "--count", 6, publish=publisher.url)
        decided = {}
        for market in "oslo", "rome", "lima":
            replies = self.decide(2, market=market)
            publisher.publish(market, replies[1:])
            decided[market] = [{**reply, "market": market} for reply in replies]
        for watcher, markets in (chosen, ["oslo", "lima"]), (every, decided):
            seen = watcher.finish()
            for market in markets:
                self.assertEqual([one for one in seen if one["market"] == market], decided[market])
        self.assert_fails("unknown_market", "watch", self.service.listen,
                          "--publish", self.service.publish, "--market", "bonn")
