"""The commands show what the readers warn of, and suggest the nearest name."""
import harness


class Warnings(harness.CommandTest):
    def setUp(self):
        super().setUp()
        self.write("park/pairs.csv", "type,candidate,p\nhiker,cam,0.5\n")
        self.write("trace", "type\nhiker\n")

    def test_a_misspelt_type_in_a_market(self):
        self.write("park/types.csv", "type,rate\nhikr,2\n")
        for command, *rest in (["plan", "-o", "plan"], ["show"], ["simulate", "--runs", 2],
                               ["replay", "trace"]):
            said = self.run_command(command, "park", "--policy", "top", *rest).stderr
            self.assertIn('types.csv:2: "hikr" is not a type in pairs.csv; did you mean "hiker"?',
                          said)

    def test_a_misspelt_name_in_a_trace_or_its_answers(self):
        self.write("answers.csv", "type,candidate,accepted\nHiker,cam,yes\n")
        for trace, words in (("type\nhikre\n", 'trace:2: unknown_type: .*mean "hiker"'),
                             ('{"op":"pause","candidate":"cma"}', 'trace:1: .*mean "cam"')):
            self.write("trace", trace)
            said = self.run_command("replay", "park", "trace", "--answers", "answers.csv").stderr
            self.assertRegex(said, words)
            self.assertRegex(said, 'answers.csv:2: "Hiker" .*mean "hiker"')

    def test_a_trace_whose_times_are_under_another_name(self):
        self.assertEqual(self.run_command("replay", "park", "trace").stderr, "")
        self.write("trace", "type,user,timestamp\nhiker,ann,5\n")
        self.assertEqual(self.run_command("replay", "park", "trace").stderr,
                         'trace:1: the column "time" is missing; found "type", "user", "timestamp" '
                         '(no time passes)\n')


harness.main()
