"""`send` and `watch` on the Python client, for conformance.py."""
import argparse
import json
import sys

import probematch


def send(given, options):
    with probematch.Client(given.to, **options) as client:
        for message in map(json.loads, sys.stdin):
            try:
                reply = client.batch(message) if isinstance(message, list) else client.call(message)
            except probematch.Refused as refusal:
                reply = {"event": "error", **vars(refusal)}
            print(json.dumps(reply))


def watch(given, options):
    markets = given.market.split(",") if given.market else []
    with probematch.Subscription(given.to, publish=given.publish, markets=markets,
                                 from_seq=getattr(given, "from"), **options) as notices:
        print("ready", file=sys.stderr)
        for notice in notices:
            if notice["event"] == "gone":
                print(f"{notice['first']} to {notice['last']} are gone", file=sys.stderr)
            elif notice["event"] == "restart":
                print("restarted", file=sys.stderr)
            else:
                print(json.dumps(notice), flush=True)
                given.count -= 1
            if given.count == 0:
                return


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("command")
    for name in "to", "publish", "market", "tls-ca", "tls-cert", "tls-key", "tls-name":
        parser.add_argument(f"--{name}")
    for name in "timeout", "from", "count":
        parser.add_argument(f"--{name}", type=int)
    given = parser.parse_args()
    tls = given.tls_ca and probematch.TLS(given.tls_ca, given.tls_cert, given.tls_key,
                                          given.tls_name)
    try:
        {"send": send, "watch": watch}[given.command](given, {"timeout": given.timeout, "tls": tls})
    except ValueError as misuse:
        parser.error(str(misuse))
    except probematch.Error as failure:
        sys.exit(str(failure))


if __name__ == "__main__":
    main()
