"""Runs the examples that call a daemon, and checks the README's first command."""

import json
import os
import sys
import unittest

from daemon import ROOT, TOKENS, Daemon, run


class Examples(unittest.TestCase):
    def check(self, *command):
        daemon = Daemon(self, tokens=True)
        environment = os.environ | {"TERRACE_URL": daemon.url, "TERRACE_TOKEN": TOKENS["write"]}

        # A second run finds what the first has made.
        return [run(*command, env=environment, cwd=daemon.folder) for _ in range(2)][-1]

    def test_cargo_run_knows_which_program_is_meant(self):
        """Running it would build the program once more."""
        workspace = json.loads(run("cargo", "metadata", "--quiet", "--no-deps", "--format-version=1", cwd=ROOT))

        self.assertEqual([it["default_run"] for it in workspace["packages"] if it["default_run"]], ["terrace"])

    def test_curl(self):
        output = self.check(ROOT / "examples/curl.sh")

        self.assertIn('"doc":{"name":"Café Central"}', output)
        self.assertIn("_id,name,rating\nbelem,Pastéis de Belém,4.7\ncentral,Café Central,4.6\n", output)

    def test_python(self):
        self.assertEqual(
            self.check(sys.executable, ROOT / "examples/client.py").splitlines(),
            ["wrote 5000 readings", "paged through 1000 warm ones", "raised the limit to 31", "exported 500 of s3"],
        )
