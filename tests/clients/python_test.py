import importlib
import os
import pickle
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import conformance
import harness
from service import PATIENCE

PACKAGE = str(harness.SOURCE / "proto" / "python")
sys.path.insert(0, PACKAGE)
probematch = importlib.import_module("probematch")


class Python(conformance.Conformance):
    program = ["env", f"PYTHONPATH={PACKAGE}", sys.executable, "-B",
               str(Path(__file__).with_name("driver.py"))]

    def client(self, **options):
        client = probematch.Client(self.service.listen, timeout=PATIENCE, **options)
        self.addCleanup(client.close)
        return client

    def test_every_op_has_its_method(self):
        self.start(markets=("oslo", "rome"))
        client = self.client(market="rome")
        self.assertEqual(client.arrive(1, "hiker", exclude={"cam"})["candidate"], "dee")
        self.assertEqual(client.answer(1, "dee", accepted=True)["event"], "match")
        client.pause("cam")
        client.block("ann", "dee")
        self.assertEqual(client.arrive(2, "hiker", user="ann")["reason"], "no_candidate")
        client.resume("cam")
        self.assertEqual(client.arrive(3, "hiker")["candidate"], "cam")
        self.assertEqual(client.leave(3)["reason"], "left")
        client.round(4)
        client.reload()
        self.assertEqual([decision["seq"] for decision in client.events(2, limit=2)], [2, 3])
        self.assertEqual((client.status()["seq"], client.status()["round"]), (5, 4))
        self.assertEqual(client.call({"op": "status", "market": "oslo"})["seq"], 0)

    def test_ids_go_as_a_backend_holds_them(self):
        class NumpyScalar:
            shape = ()

            def item(self):
                return 7

        self.start()
        client, token = self.client(), uuid.uuid4()
        for visit, name in ((token, str(token)), (2 ** 70, str(2 ** 70)), (NumpyScalar(), "7")):
            self.assertEqual(client.arrive(visit, "hiker", exclude=[visit])["visit"], name)
        with self.assertRaisesRegex(TypeError, "a name is"):
            client.leave(object())

    def test_only_the_default_port_tells_where_a_service_publishes(self):
        address = importlib.import_module("probematch._connection").Address
        self.assertEqual(address("tcp://[::1]:7450", None).usual_feed(), "tcp://[::1]:7451")
        with self.assertRaisesRegex(ValueError, "give the publish argument"):
            probematch.Subscription(self.start().listen)

    def test_the_manuals_example(self):
        command = [*self.program[:-1], "-c", self.manual_example("python")]
        self.assertEqual(self.execute(command).stdout, b"match\n")

    def test_refusals_raise(self):
        self.start()
        with self.assertRaisesRegex(probematch.Refused, "unknown_type: .*diver") as caught:
            self.client().arrive("v", "diver")
        copy = pickle.loads(pickle.dumps(caught.exception))
        self.assertEqual((copy.code, copy.visit), ("unknown_type", "v"))
        with self.assertRaisesRegex(probematch.Refused, "too_large"):
            self.client().call({"op": "status", "x": bytes(20 << 20)})
        with self.assertRaises(TypeError):
            self.client().arrive("v", "hiker", exclude="cam")

    def test_threads_and_a_forked_child_get_their_own_replies(self):
        self.start()
        client = self.client()
        client.status()

        def all_answered(prefix):
            visits = [f"{prefix}{n}" for n in range(100)]
            return [client.arrive(visit, "hiker")["visit"] for visit in visits] == visits

        if (child := os.fork()) == 0:
            try:
                os._exit(0 if all_answered("child") else 1)
            finally:
                os._exit(1)
        with ThreadPoolExecutor(4) as threads:
            self.assertTrue(all(threads.map(all_answered, "abcd")))
        self.assertEqual(os.waitpid(child, 0)[1], 0)

    def test_next_returns_none_when_nothing_is_decided(self):
        self.start()
        with probematch.Subscription(self.service.listen, publish=self.service.publish,
                                     timeout=PATIENCE) as notices:
            self.assertIsNone(notices.next(0))
            self.assertEqual(self.decide(1), [notices.next(PATIENCE)])


if __name__ == "__main__":
    harness.main()
