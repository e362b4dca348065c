"""The service does its own framing, so this checks it against nng's own REQ and SUB sockets."""
import ctypes
import ctypes.util

import harness
import msgpack
import service
from service import answer, arrive

nng = ctypes.CDLL(ctypes.util.find_library("nng"))


def check(result):
    assert result == 0, f"nng error {result}"


class StockSocket:
    def __init__(self, open_socket, url):
        self.id = ctypes.c_uint32()
        check(open_socket(ctypes.byref(self.id)))
        check(nng.nng_socket_set_ms(self.id, b"recv-timeout", service.PATIENCE * 1000))
        check(nng.nng_dial(self.id, url.encode(), None, 0))

    def receive(self):
        data = ctypes.create_string_buffer(1 << 20)
        size = ctypes.c_size_t(len(data))
        check(nng.nng_recv(self.id, data, ctypes.byref(size), 0))
        return msgpack.unpackb(data.raw[:size.value])

    def ask(self, message):
        body = msgpack.packb(message)
        check(nng.nng_send(self.id, body, ctypes.c_size_t(len(body)), 0))
        return self.receive()


class StockSocketsTest(service.ServiceTest):
    def converse(self, *addresses):
        running = self.serve(self.market(), "--no-state", "--policy", "top", *addresses)
        requester = StockSocket(nng.nng_req0_open, running.listen)
        subscriber = StockSocket(nng.nng_sub0_open, running.publish)
        check(nng.nng_socket_set(subscriber.id, b"sub:subscribe", b"", ctypes.c_size_t(0)))
        service.wait_until(lambda: running.metric("subscribers") == 1, "the subscription")

        probe = requester.ask(arrive("first"))
        batch = requester.ask([answer(probe, True)] + [arrive(f"v{i}") for i in range(3000)])
        self.assertEqual([reply["seq"] for reply in [probe] + batch], list(range(1, 3003)))
        self.assertEqual(batch[0]["event"], "match")

        heard = []
        while len(heard) < 3002:
            market, decisions = subscriber.receive()
            self.assertEqual(market, "oslo")
            heard += decisions
        self.assertEqual(heard, [probe] + batch)
        for each in (requester, subscriber):
            check(nng.nng_close(each.id))

    def test_tcp(self):
        self.converse()

    def test_ipc(self):
        folder = f"ipc://{self.folder}"
        self.converse("--listen", f"{folder}/in", "--publish", f"{folder}/out")


if __name__ == "__main__":
    harness.main()
