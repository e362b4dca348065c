"""Getting onto a bus: names, passwords, credentials files and TLS."""
import base64
import binascii
import json
import re
import socket
import subprocess

import broker
import harness
import service
from service import arrive

STATUS = {"op": "status"}


def openssl(*arguments):
    return subprocess.run(["openssl", *arguments], check=True, capture_output=True).stdout


def base64url(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


class Key:
    """An Ed25519 key as NATS spells it. `kind` is O for an operator, A an account, U a user."""

    def __init__(self, file, kind):
        self.file, number = file, ord(kind) - ord("A")
        openssl("genpkey", "-algorithm", "ed25519", "-out", file)
        public = openssl("pkey", "-in", file, "-pubout", "-outform", "DER")[-32:]
        seed = openssl("pkey", "-in", file, "-outform", "DER")[-32:]
        self.public = self.spell(bytes([number << 3]) + public)
        prefix = (ord("S") - ord("A")) << 11 | number << 6
        self.seed = self.spell(prefix.to_bytes(2, "big") + seed)

    @staticmethod
    def spell(data):
        checksum = binascii.crc_hqx(data, 0).to_bytes(2, "little")
        return base64.b32encode(data + checksum).rstrip(b"=").decode()

    def vouch(self, key, **claims):
        """A JWT about `key`."""
        parts = ({"typ": "JWT", "alg": "ed25519-nkey"},
                 {"iss": self.public, "sub": key.public, "nats": {**claims, "version": 2}})
        text = self.file.with_suffix(".jwt")
        text.write_text(".".join(base64url(json.dumps(part).encode()) for part in parts))
        signature = openssl("pkeyutl", "-sign", "-rawin", "-inkey", self.file, "-in", text)
        return f"{text.read_text()}.{base64url(signature)}"


class Access(broker.BusTest):
    def unserved_port(self):
        reserved = self.enterContext(socket.socket())
        reserved.bind(("127.0.0.1", 0))
        return reserved.getsockname()[1]

    def test_mistakes_are_refused_at_the_start(self):
        port = self.unserved_port()
        bus = ["--bus", f"nats://127.0.0.1:{port}"]
        for name in ("a.b", "a b", "a*", "a>"):
            self.assert_refused(["serve", self.market(name), *bus], name, "subject token")
        self.assertFalse((self.folder / "probematch.db").exists())
        self.market()
        self.assert_refused(["serve", "oslo", *bus, "--no-state"], "state file", status=2)
        self.assert_refused(["serve", "oslo", "--bus", f"tcp://127.0.0.1:{port}"], "nats://",
                            status=2)
        self.assert_refused(["serve", "oslo", *bus, "--bus-credentials", "absent"], "absent")
        self.assert_refused(["send", "--to", bus[1], "--timeout", 0.1, json.dumps(STATUS)],
                            "no NATS server answers")

    def test_a_bus_off_loopback_needs_tls_or_insecure(self):
        """0.0.0.0 is no loopback address, yet it leads to the test's own server."""
        self.start_server()
        self.market()
        local, self.url = self.url, f"nats://user:sesame@0.0.0.0:{self.server.port}"
        for urls in (self.url, f"{local},0.0.0.0:{self.server.port}"):
            refusal = self.run_command("serve", "oslo", "--bus", urls, status=2).stderr
            self.assertRegex(refusal, "0.0.0.0.*not a loopback.*tls://.*--insecure")
            self.assertNotIn("sesame", refusal)
        self.assertFalse((self.folder / "probematch.db").exists())
        self.join("a.db", "--insecure")

    def test_the_log_names_the_server_that_answered(self):
        self.start_server()
        self.market()
        self.url = f"nats://127.0.0.1:{self.unserved_port()},{self.url}"
        self.assertIn(f"connected to the bus at {self.server.url}\n", self.join("a.db").log)

    def test_a_tls_url_never_falls_back_to_plain_text(self):
        self.start_server()
        url = self.url.replace("nats", "tls")
        self.assert_refused(["serve", self.market(), "--bus", url], "cannot connect")
        self.assert_refused(["serve", "oslo", "--bus", f"{self.url},{url}"], "cannot connect")

    def test_a_password_works_and_is_never_shown(self):
        self.start_server("authorization { user: engine, password: sesame }")
        self.market()
        wrong = self.url.replace("//", "//engine:barley@")
        refusal = self.run_command("serve", "oslo", "--bus", wrong, status=1).stderr
        self.assertRegex(refusal, "(?i)authorization")
        self.url = self.url.replace("//", "//engine:sesame@")
        running = self.join("a.db")
        self.assertEqual(self.send(arrive("v1"))[0]["seq"], 1)
        self.assertNotRegex(refusal + running.log, "barley|sesame")

    def test_a_credentials_file(self):
        operator, system, account, user = (Key(self.folder / name, name[0])
                                           for name in ("Operator", "Admin", "Account", "User"))
        plenty = dict.fromkeys(["subs", "data", "payload"], -1)
        limits = {**plenty, **dict.fromkeys(["conn", "disk_storage", "mem_storage"], -1)}
        self.start_server(f"""
            operator: {operator.vouch(operator, type="operator")}
            system_account: {system.public}
            resolver: MEMORY
            resolver_preload {{
                {system.public}: {operator.vouch(system, type="account")}
                {account.public}: {operator.vouch(account, type="account", limits=limits)}
            }}""")
        parts = {"NATS USER JWT": account.vouch(user, type="user", **plenty),
                 "USER NKEY SEED": user.seed}
        self.write("user.creds", "".join(f"-----BEGIN {name}-----\n{text}\n------END {name}------\n"
                                         for name, text in parts.items()))
        self.assert_refused(["serve", self.market(), "--bus", self.url], "uthorization")
        self.join("a.db", "--bus-credentials", "user.creds")
        probe = self.send(arrive("v1"), flags=["--credentials", "user.creds"])[0]
        self.assertEqual(probe["seq"], 1)

    def test_tls_checks_both_sides(self):
        own = service.Certificates(self.folder / "own")
        other = service.Certificates(self.folder / "other")
        self.start_server(f'tls {{ cert_file: "{own.server_cert}", key_file: "{own.server_key}", '
                          f'ca_file: "{own.ca}", verify: true, timeout: 60 }}')
        self.market()
        self.url = f"tls://localhost:{self.server.port}"

        def flags(prefix, trusted, identity):
            return [f"{prefix}-ca", trusted.ca, f"{prefix}-cert", identity.client_cert,
                    f"{prefix}-key", identity.client_key]

        for wrong in (flags("--bus-tls", other, own), flags("--bus-tls", own, other),
                      [*flags("--bus-tls", own, own), "--bus-tls-name", "elsewhere"]):
            self.assert_refused(["serve", "oslo", "--bus", self.url, *wrong], "cannot connect")
        self.join("a.db", *flags("--bus-tls", own, own))
        self.assertEqual(self.send(arrive("v1"), flags=flags("--tls", own, own))[0]["seq"], 1)

    def test_the_example_cluster_serves_and_keeps_apps_out_of_the_log(self):
        own = service.Certificates(self.folder / "tls")
        signed = ["-CA", own.ca, "-CAkey", own.folder / "ca.key"]
        engine, app = own.make("engine", *signed), own.make("app", *signed)
        example = harness.SOURCE / "configs" / "cluster"
        whole = (example / "nats.conf").read_text().replace("/etc/nats/tls", str(own.folder))
        whole = re.sub(r"/(node|route)\.", "/localhost.", whole).replace("route-ca", "ca")
        subprocess.run([broker.NATS_SERVER, "-t", "-c", self.write("nats.conf", whole)], check=True,
                       env={"NODE": "node1"}, capture_output=True)

        self.start_server(whole[whole.index("# A client is"):whole.index("cluster {")])
        self.url = f"tls://localhost:{self.server.port}"
        self.market()

        def start(state, identity, until):
            return self.join(state, "--config", example / "probematch.ini", "--bus-replicas", 1,
                             "--bus-tls-ca", own.ca, "--bus-tls-cert", identity[0], "--bus-tls-key",
                             identity[1], until=until, ports=True)

        running = start("a.db", engine, "serving on the bus")
        flags = ["--tls-ca", own.ca, "--tls-cert", app[0], "--tls-key", app[1]]
        self.assertEqual(self.send(arrive("v1"), flags=flags)[0]["seq"], 1)
        running.stop()
        start("b.db", app, "cannot use its streams")


if __name__ == "__main__":
    harness.main()
