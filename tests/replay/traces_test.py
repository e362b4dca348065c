"""Replaying CSV arrivals and JSON lines of requests through the core."""
import gzip
import json
import subprocess

import harness

PAIRS = """type,candidate,p,weight
hiker,cam,0.5,2
hiker,dee,0.4,1
reader,cam,0.5,1
"""


def arrive(visit, kind="hiker", **more):
    return {"op": "arrive", "visit": visit, "type": kind, **more}


def answer(visit, candidate, accepted, **more):
    return {"op": "answer", "visit": visit, "candidate": candidate, "accepted": accepted, **more}


class TraceTest(harness.CommandTest):
    def setUp(self):
        super().setUp()
        self.write("park/pairs.csv", PAIRS)
        self.write("no.csv", "type,candidate,accepted\nhiker,cam,0\nhiker,dee,0\nreader,cam,0\n")

    def replay(self, trace, *options):
        """The totals, and each decision as "seq visit event candidate-or-reason"."""
        if isinstance(trace, list):
            trace = "".join(json.dumps(line) + "\n" for line in trace)
        totals = self.run_json("replay", "park", self.write("trace", trace), "--policy", "top",
                               "--out", "out", *options)
        decisions = map(json.loads, (self.folder / "out").read_text().splitlines())
        return totals, [f"{d['seq']} {d['visit']} {d['event']} {d.get('candidate') or d['reason']}"
                        for d in decisions]

    def test_arrivals_are_named_by_row_and_answered_from_the_file(self):
        self.write("answers.csv", "type,candidate,accepted\nhiker,dee,1\nreader,cam,yes\n")
        totals, decisions = self.replay("type\nhiker\nreader\nreader\n", "--answers", "answers.csv")
        self.assertEqual(decisions, ["1 1 probe cam", "2 1 probe dee", "3 1 match dee",
                                     "4 2 probe cam", "5 2 match cam", "6 3 end no_candidate"])
        self.assertEqual([totals[key] for key in ("arrivals", "probes", "matches", "weight")],
                         [3, 3, 2, 2])
        self.assertEqual(totals["missing_answers"], 1)

    def test_a_user_column_keeps_people_from_coming_back(self):
        _, decisions = self.replay("user,type\nann,reader\nann,reader\n", "--answers", "no.csv")
        self.assertEqual(decisions[2:], ["3 2 end no_candidate"])

    def test_an_export_of_decisions_is_not_quietly_taken_for_arrivals(self):
        self.write("trace", "time,visit,type,user,attempt\n1,v,hiker,,1\n2,v,hiker,,2\n")
        self.assertIn("every row counts as an arrival",
                      self.run_command("replay", "park", "trace").stderr)

    def test_draws_follow_p_and_the_seed(self):
        self.write("park/candidates.csv", "candidate,capacity\ncam,100000\n")
        trace = "type\n" + "reader\n" * 4000
        totals, decisions = self.replay(trace)
        self.assertAlmostEqual(totals["matches"], 2000, delta=4 * 31.7)
        self.assertEqual(self.replay(trace)[1], decisions)
        self.assertNotEqual(self.replay(trace, "--seed", 2)[1], decisions)

    def test_the_traces_own_answers_apply_in_their_own_order(self):
        totals, decisions = self.replay([
            arrive("a"), arrive("b", "reader"), arrive("a"), answer("a", "cam", False),
            answer("a", "cam", False), {"op": "status"}, {"op": "leave", "visit": "a"}])
        self.assertEqual(decisions, ["1 a probe cam", "2 b end no_candidate", "3 a probe dee",
                                     "4 a end left"])
        self.assertEqual((totals["refusals"], totals["skipped"]), (0, 0))

    def test_a_visit_that_strays_is_answered_at_once(self):
        totals, decisions = self.replay(
            [arrive("a"), arrive("b", "reader"), answer("a", "dee", True)], "--answers", "no.csv")
        self.assertEqual(decisions[:4], ["1 a probe cam", "2 a probe dee", "3 a end no_candidate",
                                         "4 b probe cam"])
        self.assertEqual((totals["matches"], totals["skipped"]), (0, 1))

    def test_an_answer_that_came_too_early_applies_when_it_is_sent_again(self):
        yes = answer("a", "cam", True)
        totals, decisions = self.replay([yes, arrive("a"), yes], "--answers", "no.csv")
        self.assertEqual(decisions, ["1 a probe cam", "2 a match cam"])
        self.assertEqual((totals["refusals"], totals["skipped"]), (1, 0))

    def test_times_bring_timeouts_and_rounds(self):
        late = [arrive("a", time=10), answer("a", "cam", True, time="311")]
        self.assertEqual(self.replay(late)[1], ["1 a probe cam", "2 a end timeout"])
        self.assertEqual(self.replay(late, "--answer-timeout", 302)[1][1], "2 a match cam")
        days = [arrive("a", time="2026-03-01T10:00:00Z"), answer("a", "cam", True),
                arrive("b", time="2026-03-02T10:00:00Z"), answer("b", "cam", True)]
        self.assertEqual(self.replay(days, "--round-length", 86400)[0]["weight"], 4)

    def test_a_first_line_without_a_time_is_not_from_1970(self):
        totals, _ = self.replay([arrive("a"), answer("a", "cam", True, time=1.8e9)])
        self.assertEqual(totals["matches"], 1)

    def test_refusals_are_counted_and_the_replay_goes_on(self):
        self.write("trace", "type\nskier\nhiker\nskier\n")
        result = self.run_command("replay", "park", "trace", "--json")
        totals = json.loads(result.stdout)
        self.assertEqual((totals["arrivals"], totals["refusals"]), (1, 2))
        self.assertIn('trace:2: unknown_type: type "skier"', result.stderr)

    def test_json_lines_however_they_were_saved(self):
        lines = [json.dumps(arrive("é"), ensure_ascii=False), "",
                 json.dumps([answer("é", "cam", True)], ensure_ascii=False)]
        text = "\r\n".join(lines)
        for saved in (text.encode("utf-8-sig"), text.encode("utf-16"), text.encode("cp1252"),
                      gzip.compress(text.encode())):
            self.assertEqual(self.replay(saved)[1], ["1 é probe cam", "2 é match cam"])

    def test_comments_and_fences_around_json_lines_are_skipped(self):
        line = json.dumps(arrive("a"))
        for trace in (f"```json\n{line}\n```\n", f"# type, user\r\r  [{line}]\r// Done",
                      "\ufeff// Monday\n" * 100 + line, "# Monday\n#,type\n1,hiker\n"):
            self.assertEqual(self.replay(trace)[0]["arrivals"], 1, trace)
        self.assert_refused(["replay", "park", self.write("trace", f"Monday\n{line}\n")],
                            "trace:1: not JSON")

    def test_a_name_may_be_an_integer_of_any_size(self):
        self.replay([arrive(2 ** 64 - 1), answer(str(2 ** 64 - 1), "cam", True)])
        match = json.loads((self.folder / "out").read_text().splitlines()[-1])
        self.assertEqual((match["event"], match["visit"]), ("match", "18446744073709551615"))

    def test_only_the_sources_market_is_taken_from_several(self):
        trace = [arrive("a", market="town"), arrive("b", market="park")]
        self.assertEqual(self.replay(trace)[1][0], "1 b probe cam")
        self.assertEqual(self.replay(trace, "--market", "town")[1][0], "1 a probe cam")
        self.assert_refused(["replay", "park", "trace", "--market", "moon"], 'not "moon"')
        self.assertEqual(self.replay(trace[:1])[1][0], "1 a probe cam")
        self.assert_refused(["replay", "park", "trace", "--market", "moon"], 'not "moon"')

    def test_a_file_behind_standard_output_is_added_to_and_not_replaced(self):
        log = self.write("log", '"earlier"\n')
        with log.open("a") as out:
            subprocess.run([harness.PROBEMATCH, "replay", "park", "-", "--answers", "no.csv",
                            "--policy", "top", "--out", "/dev/stdout", "--json"],
                           input=b"type\nreader\n", stdout=out, cwd=self.folder, check=True)
        earlier, probe, end, totals = map(json.loads, log.read_text().splitlines())
        self.assertEqual((earlier, probe["seq"], end["seq"], totals["decisions"]),
                         ("earlier", 1, 2, 2))

    def test_an_empty_trace_and_standard_input(self):
        self.assertEqual(self.replay("")[0]["arrivals"], 0)
        self.assertIn("holds no requests", self.run_command("replay", "park", "trace").stderr)
        result = self.run_command("replay", "park", "-", "--json", stdin="type\nhiker\n")
        self.assertEqual(json.loads(result.stdout)["arrivals"], 1)

    def test_a_bad_row_names_file_line_and_cause(self):
        good = json.dumps(arrive("a")) + "\n"
        for text, cause in [(good + '{"op":"arrive","visit":"b"}\n', "type"),
                            (good + '{"op":"arrive","visit":"b",\n', "not JSON"),
                            (good + '{"op":"round","round":2,"time":"noon"}\n', "time"),
                            (good + '{"op":"round","round":2,"time":-1}\n', "time"),
                            (good + "7\n", "request"),
                            ("type,time\nhiker,noon\n", "noon"),
                            ("type,user\n,ann\n", "type")]:
            self.write("trace", text)
            self.assert_refused(["replay", "park", "trace", "--out", "out"], "trace:2: ", cause)
            self.assertFalse((self.folder / "out").exists())

    def test_wrong_usage(self):
        self.write("trace", "type\nhiker\n")
        replay = ["replay", "park", "trace"]
        self.assert_refused(replay + ["--verify"], "no decisions")
        self.assert_refused(replay + ["--speed", 2], "--to", status=2)
        self.assert_refused(replay + ["--out", "./trace"], "overwritten", status=2)
        self.assert_refused(replay + ["--out", "park/pairs.csv"], "overwritten", status=2)
        self.assert_refused(replay + ["--out", "decisions.csv"], "not CSV", status=2)
        self.run_command("plan", "park", "-o", "park.plan", "--policy", "top")
        self.assert_refused(["replay", "trace", "park.plan"], "park.plan: this is a plan file")
        self.assert_refused(replay + ["--policy", "top,dumping", "--out", "x"], "one policy",
                            status=2)
        self.assert_refused(replay + ["--out", "/dev/full"], "cannot write")

    def test_policies_are_compared_on_the_same_coins(self):
        self.run_command("generate", "town", "--size", 40, "--degree", 8, "--weighted")
        self.write("trace", "type\n" + "".join(f"t{i * 7 % 40}\n" for i in range(80)))
        compared = self.run_json("replay", "town", "trace", "--policy", "top,lookahead,dumping",
                                 "--html", "page.html")["policies"]
        self.assertEqual(list(compared), ["top", "lookahead", "dumping"])
        for policy, figures in compared.items():
            alone = self.run_json("replay", "town", "trace", "--policy", policy)
            for key in ("arrivals", "probes", "matches", "weight"):
                self.assertEqual(figures[key], alone[key])
            self.assertIn(policy, (self.folder / "page.html").read_text())


if __name__ == "__main__":
    harness.main()
