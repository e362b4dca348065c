"""Peers that stall, crowd or vanish, on each of the three addresses."""
import contextlib
import os
import socket
import struct
import urllib.parse

import harness
import msgpack
import service
from service import arrive

LONG_BATCH = 2000
MIB = 1 << 20


def read_to_the_end(peer):
    data = b""
    with contextlib.suppress(ConnectionError):
        while piece := peer.recv(MIB):
            data += piece
    return data


class Connections(service.ServiceTest):
    def start(self, *more):
        self.service = self.serve(self.market(capacity=0), "--policy", "top", "--no-state",
                                  "--remember", 0, "--keep", 1, *more)

    def dial(self, url):
        parts = urllib.parse.urlsplit(url)
        peer = socket.create_connection((parts.hostname, parts.port), service.PATIENCE)
        self.addCleanup(peer.close)
        return peer

    def open_files(self):
        return len(os.listdir(f"/proc/{self.service.process.pid}/fd"))

    def publish(self, client, mib):
        batch = msgpack.packb([arrive(f"{i:0250}") for i in range(LONG_BATCH)])
        for _ in range(mib * MIB // (280 * LONG_BATCH)):
            last = client.ask(batch)[-1]
        return last["seq"]

    def test_silent_peers_are_bounded_everywhere_and_leave_nothing_behind(self):
        self.start("--max-connections", 2)
        before = self.open_files()
        for url, most in [(self.service.listen, 66), (self.service.publish, 66),
                          (self.service.http, 64)]:
            peers = [self.dial(url) for _ in range(most + 20)]
            self.assertEqual(read_to_the_end(peers[-1]), b"")
            # nng closes a refused connection's descriptor a moment later, on a thread of its own.
            service.wait_until(lambda: self.open_files() <= before + most, "the bound")
            for peer in peers:
                peer.close()
            service.wait_until(lambda: self.open_files() <= before, "their end")
        self.assertEqual(self.service.get("/healthz")[0], 200)

    def test_http_as_it_is_typed(self):
        self.start()
        for request, status, body in [
            (b"GET /healthz HTTP/1.0\n\n", b"200", b"ok\n"),
            (b"GET /healthz?from=probe HTTP/1.1\r\nHost: x\r\n\r\n", b"200", b"ok\n"),
            (b"HEAD /metrics HTTP/1.1\r\n\r\n", b"200", b""),
            (b"POST /healthz HTTP/1.1\r\n\r\n", b"405", b""),
            (b"GET /healthz\r\n\r\n", b"400", b""), (b"\0\xff\n\n", b"400", b""),
        ]:
            peer = self.dial(self.service.http)
            peer.sendall(request[:1])
            peer.sendall(request[1:])
            peer.shutdown(socket.SHUT_WR)
            head, rest = read_to_the_end(peer).split(b"\r\n\r\n")
            self.assertEqual((head.split()[1], rest), (status, body), request)
        endless = self.dial(self.service.http)
        endless.sendall(b"GET /" + b"a" * 20000)
        self.assertEqual(read_to_the_end(endless), b"")

    def test_half_sent_messages_share_a_bounded_memory(self):
        self.start()
        long = bytes(15 * MIB)
        client = self.service.connect()
        self.assert_code(client.ask(long), "too_large")
        for _ in range(128):
            self.service.connect().socket.sendall(struct.pack(">Q", MIB) + bytes(MIB // 3))
        self.assertEqual(self.publish(client, 1), LONG_BATCH)
        self.assertRaises(ConnectionError, client.ask, long)

    def test_a_subscriber_far_behind_loses_the_oldest_and_hears_the_last(self):
        self.start()
        late = self.service.subscribe()
        last = self.publish(self.service.connect(), 96)
        seqs = [0]
        while seqs[-1] < last:
            seqs += [decision["seq"] for decision in late.receive()[1]]
        steps = [after - before for before, after in zip(seqs, seqs[1:]) if after != before + 1]
        self.assertTrue(steps and min(steps) > 1, steps)
        self.assertEqual(seqs[-100000], last - 99999)

    def test_a_subscriber_that_speaks_or_greets_wrongly_is_dropped(self):
        self.start()
        talker = self.service.subscribe()
        talker.write_message(b"hello")
        self.assertEqual(read_to_the_end(talker.socket), b"")
        with service.Requester(self.service.publish) as lost:
            self.assertEqual(read_to_the_end(lost.socket), b"")
        service.wait_until(lambda: self.service.metric("subscribers") == 0, "the free place")

    def test_it_stops_with_every_peer_in_the_middle_of_something(self):
        ours = service.Certificates(self.folder)
        for flags, tls in [([], None), (ours.serve_flags, ours.context(ours))]:
            self.start(*flags)
            for url in (self.service.listen, self.service.publish, self.service.http):
                self.dial(url).sendall(b"\x16")
            self.service.connect(tls).socket.sendall(struct.pack(">Q", 100) + b"half")
            self.service.subscribe(tls)
            self.publish(self.service.connect(tls), 12)
            self.service.stop()


if __name__ == "__main__":
    harness.main()
