"""Addresses, TLS and private files. Nothing here binds to an address other than loopback."""
import socket

import harness
import service
from service import arrive

OPEN_HOSTS = ["0.0.0.0", "[::]", "*", "", "0", "192.0.2.1", "[2001:db8::1]", "[::ffff:192.0.2.1]",
              "128.0.0.1"]
LOOPBACK_HOSTS = ["127.0.0.1", "127.8.9.10", "localhost", "[::1]", "[::ffff:127.0.0.1]"]
SERVE = ["serve", "missing", *service.FREE_PORTS]


class Addresses(service.ServiceTest):
    """Addresses are checked before sources are read, and port 0 is bound only after. So with a
    source that is missing, the service tells whether it would listen, and never does."""

    def each_option(self, host):
        return [["--listen", f"tcp://{host}:0"], ["--publish", f"tcp://{host}:0"],
                ["--http", f"{host}:0"]]

    def test_open_addresses_are_refused(self):
        for host in OPEN_HOSTS:
            for option in self.each_option(host):
                self.assert_refused([*SERVE, *option], option[0], "not a loopback",
                                    "--insecure", status=2)

    def test_loopback_addresses_are_allowed(self):
        for host in LOOPBACK_HOSTS:
            for option in self.each_option(host):
                self.assert_refused([*SERVE, *option], "missing")

    def test_insecure_or_tls_allows_an_open_address(self):
        for option in self.each_option("0.0.0.0"):
            self.assert_refused([*SERVE, "--insecure", *option], "missing")
        flags = service.Certificates(self.folder).serve_flags
        self.assert_refused([*SERVE, *flags, "--listen", "tls+tcp://*:0"], "missing")
        self.assert_refused([*SERVE, *flags, "--publish", "tcp://*:0"], "loopback",
                            status=2)

    def test_malformed_addresses_are_refused(self):
        for url in ["127.0.0.1:1", "ws://127.0.0.1:1", "tcp://127.0.0.1", "tcp://127.0.0.1:65536",
                    "tcp://127.0.0.1:x", "tcp://127.0.0.1:1/a", "tcp://[::1]", "ipc://"]:
            self.assert_refused([*SERVE, "--listen", url], url, "expected", status=2)
        self.assert_refused([*SERVE, "--http", "9000"], "HOST:PORT", status=2)

    def test_an_address_in_use_is_told_before_any_source_is_read(self):
        with socket.create_server(("127.0.0.1", 0)) as taken:
            place = f"127.0.0.1:{taken.getsockname()[1]}"
            for option in [["--listen", f"tcp://{place}"], ["--publish", f"tcp://{place}"],
                           ["--http", place]]:
                self.assert_refused([*SERVE, *option], place, "in use")
        with socket.create_server(str(self.folder / "taken"), family=socket.AF_UNIX):
            self.assert_refused([*SERVE, "--publish", f"ipc://{self.folder}/taken"], "in use")

    def test_one_port_for_two_things_is_refused(self):
        with socket.socket() as reserved:
            reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reserved.bind(("127.0.0.1", 0))
            place = f"127.0.0.1:{reserved.getsockname()[1]}"
            self.assert_refused(["serve", self.market(), "--policy", "top", *service.FREE_PORTS,
                                 "--listen", f"tcp://{place}", "--http", place], place, "in use")

    def test_ipc_serves_and_never_replaces_a_file(self):
        notes = self.write("notes", "precious")
        self.assert_refused([*SERVE, "--listen", f"ipc://{notes}"], "not a socket")
        self.assertEqual(notes.read_text(), "precious")
        running = self.serve(self.market(), "--policy", "top", "--listen", f"ipc://{self.folder}/a",
                             "--publish", f"ipc://{self.folder}/b")
        subscriber = running.subscribe()
        self.assertEqual([running.connect().ask(arrive("v1"))], subscriber.take(1))


class Tls(service.ServiceTest):
    def setUp(self):
        super().setUp()
        self.ours = service.Certificates(self.folder / "ours")

    def test_only_clients_with_our_certificate_get_in(self):
        running = self.serve(self.market(), "--policy", "top", *self.ours.serve_flags,
                             "--http", "https://127.0.0.1:0")
        theirs = service.Certificates(self.folder / "theirs")
        for stranger in [None, self.ours.context(None), self.ours.context(theirs)]:
            self.assertRaises(OSError, service.Requester, running.listen, stranger)
            self.assertRaises(OSError, service.Subscriber, running.publish, stranger)
        self.assertRaises(OSError, running.get, "/metrics", self.ours.context(None))

        friend = self.ours.context(self.ours)
        subscriber, client = running.subscribe(friend), running.connect(friend)
        replies = client.ask([arrive(f"v{i}") for i in range(5000)])
        self.assertEqual(subscriber.take(5000), replies)

    def test_wrong_certificate_options_name_the_cause(self):
        junk = self.write("junk.pem", "junk")
        self.assert_refused([*SERVE, "--listen", "tls+tcp://127.0.0.1:0"], "--tls-ca", status=2)
        self.assert_refused([*SERVE, "--tls-ca", self.ours.ca], "tls+tcp://", status=2)
        for option in ["--tls-cert", "--tls-key", "--tls-ca"]:
            self.assert_refused([*SERVE, *self.ours.serve_flags, option, junk], "junk.pem")
            self.assert_refused([*SERVE, *self.ours.serve_flags, option, "no.pem"], "no.pem")


if __name__ == "__main__":
    harness.main()
