"""`probematch export`, and the state file that every version must open."""
import csv
import datetime
import io
import json
import shutil
import time

import harness
import service
from service import answer, arrive

KEPT = harness.SOURCE / "tests" / "fixtures" / "state-1"


def without(decision, *keys):
    return {key: value for key, value in decision.items() if key not in keys}


class Export(service.ServiceTest):
    def rows(self, *arguments):
        return list(csv.DictReader(io.StringIO(self.run_command("export", *arguments).stdout)))

    def lines(self, *arguments):
        return list(map(json.loads,
                        self.run_command("export", "--json", *arguments).stdout.splitlines()))

    def test_it_prints_what_a_running_service_has_decided(self):
        client = self.serve(self.market(), self.market("bern"), "--policy", "top").connect()
        began = time.time()
        probe = client.ask(arrive("v1", user="ann", market="oslo"))
        told = [probe, client.ask(answer(probe, True, market="oslo")),
                client.ask(arrive("v2", "reader", market="oslo")),
                client.ask({"op": "leave", "visit": "v2", "market": "oslo"})]
        client.ask(arrive("b1", market="bern"))

        rows, lines = self.rows(), self.lines("--market", "oslo")
        self.assertEqual([",".join(list(row.values())[1:]) for row in rows], [
            "bern,1,probe,b1,hiker,,cam,0.5,1,,",
            "oslo,1,probe,v1,hiker,ann,cam,0.5,1,,",
            "oslo,2,match,v1,hiker,ann,cam,,,1,",
            f"oslo,3,probe,v2,reader,,dee,{1 / 3},1,,",
            "oslo,4,end,v2,reader,,,,,,left"])
        self.assertEqual([without(line, "time", "market", "type", "user") for line in lines], told)
        self.assertTrue(began - 0.001 <= lines[0]["time"] <= time.time())
        self.assertAlmostEqual(datetime.datetime.fromisoformat(rows[1]["time"]).timestamp(),
                               lines[0]["time"], delta=1e-4)
        self.assertEqual(self.lines("--market", "oslo", "--from", 2), lines[1:])
        self.assertEqual(lines[1]["user"], "ann")
        self.assertEqual(self.lines("--from", 5), [])

    def test_names_stay_text(self):
        names = ["=1+1", "@sum(a1)", "-2+3", 'say "hi", Zoë\nagain']
        self.serve(self.market()).connect().ask([arrive(name, user=name) for name in names])
        guarded = ["'" + name for name in names[:3]] + names[3:]
        self.assertEqual([(row["visit"], row["user"]) for row in self.rows()],
                         list(zip(guarded, guarded)))
        self.assertEqual([line["visit"] for line in self.lines()], names)

    def test_mistakes_are_named(self):
        self.assert_refused(["export"], "probematch.db", "No such file")
        self.assertEqual(list(self.folder.iterdir()), [])
        self.assert_refused(["export", self.write("notes", "x" * 4096)], "not a probematch state")
        self.assert_refused(["export", "--format", "xml"], "csv or json", status=2)
        self.serve(self.market()).connect().ask(arrive("v1"))
        self.assert_refused(["export", "--market", "olso"], 'did you mean "oslo"')

    def test_the_first_state_file_still_opens(self):
        """It has a snapshot, and changes after that."""
        shutil.copy(KEPT / "oslo.db", self.folder / "probematch.db")
        expected = list(map(json.loads, (KEPT / "last-decisions.jsonl").read_text().splitlines()))
        self.assertEqual(self.lines("--from", expected[0]["seq"]), expected)

        self.market(candidates=("cam", "dee", "eve", "fay", "gus", "hal"))
        client = self.serve("oslo", "--policy", "top", "--answer-timeout", 0).connect()
        self.assertEqual(without(client.status(), "event", "protocol"),
                         json.loads((KEPT / "status.json").read_text()))
        # cam is held, dee matched, eve paused, fay blocked, and ann has been shown gus.
        held = {"visit": "held", "candidate": "cam"}
        replies = client.ask([arrive("new", user="ann"), answer(held, True), arrive("early")])
        self.assertEqual([(reply["event"], reply["candidate"]) for reply in replies],
                         [("probe", "hal"), ("match", "cam"), ("probe", "cam")])
        self.assertEqual(replies[2]["seq"], 1)


if __name__ == "__main__":
    harness.main()
