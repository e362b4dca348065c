"""`probematch demo --bus`."""
import broker
import harness


@broker.needs_server
class Demo(harness.CommandTest):
    def test_it_shows_a_takeover(self):
        self.assertRegex(self.run_command("demo", "--bus").stdout,
                         r"(?s)standing by.*The second takes over.*heard all [\d,]+ decisions")


if __name__ == "__main__":
    harness.main()
