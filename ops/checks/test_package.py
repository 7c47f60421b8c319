"""The Debian package, through dpkg. It changes the machine, so it runs only with INSTALL_PACKAGE=1, as root."""

import configparser
import json
import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from daemon import ROOT, TERRACE, Client, eventually, run

UNIT = Path("/lib/systemd/system/terrace.service")
CONFIG = Path("/etc/terrace/terrace.toml")
DATA = Path("/var/lib/terrace")


@unittest.skipUnless(os.environ.get("INSTALL_PACKAGE") == "1", "it installs a package")
class Package(unittest.TestCase):
    def serve(self):
        """Runs the unit's own command line as its user."""
        unit = configparser.ConfigParser(strict=False, interpolation=None)
        unit.read(UNIT)
        service = unit["Service"]
        process = subprocess.Popen(
            service["ExecStart"].split(),
            user=service["User"],
            group=service["Group"],
            extra_groups=[],
            cwd="/",
            stderr=subprocess.DEVNULL,
        )
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)

        eventually("readiness", lambda: process.poll() is not None or Client(7410).is_ready())
        self.assertIsNone(process.poll())
        return process

    def count(self):
        return json.loads(run("/usr/bin/terrace", "query", "books", "--count", "--json"))["count"]

    def test_it_installs_works_upgrades_and_leaves_the_data_when_it_goes(self):
        self.assertFalse(DATA.exists() or CONFIG.exists(), "Terrace is, or was, installed on this machine")
        self.assertFalse(Path("/run/systemd/system").exists(), "this needs a machine where systemd does not run")

        package = run(ROOT / "ops/debian/build", env={**os.environ, "TERRACE": TERRACE}).split()[-1]
        self.addCleanup(shutil.rmtree, DATA, ignore_errors=True)
        self.addCleanup(run, "dpkg", "--purge", "terrace")
        run("dpkg", "--install", package)

        listed = run("dpkg-deb", "--contents", package)
        for name in (
            "man1/terrace.1.gz",
            "man1/terrace-index-create.1.gz",
            "completions/terrace",
            "_terrace",
            "terrace.fish",
        ):
            self.assertIn(name, listed)
        self.check_unit()

        daemon = self.serve()
        run("/usr/bin/terrace", "import", "books", "-", input='{"year": 1866}\n{"year": 1867}\n')
        daemon.terminate()
        self.assertEqual(daemon.wait(), 0)

        # The tokens that it made serve as they are.
        CONFIG.write_text(re.sub(r"(?m)^#(\[auth]|\w+_token_file)", r"\1", CONFIG.read_text()))
        token = (CONFIG.parent / "admin.token").read_text()
        run("dpkg", "--install", package)
        self.assertEqual((CONFIG.parent / "admin.token").read_text(), token)
        self.assertEqual(
            run("/usr/bin/terrace", "check-config", "--quiet", "--config", CONFIG, user="terrace", group="terrace"), ""
        )
        self.assertIn("read_token_file", run("/usr/bin/terrace", "check-config", "--config", CONFIG))

        run("dpkg", "--purge", "terrace")
        self.assertFalse(CONFIG.parent.exists())
        run("dpkg", "--install", package)
        self.serve()
        self.assertEqual(self.count(), 2)

    def check_unit(self):
        generated = Path(self.enterContext(tempfile.TemporaryDirectory()))
        run("/lib/systemd/system-generators/terrace-generator", generated, generated, generated)
        mount = run("systemd-escape", "--path", "--suffix=mount", DATA / "disk")
        self.assertIn(f"After={mount}", (generated / "terrace.service.d/mounts.conf").read_text())

        # Images for containers leave manual pages out.
        units = {**os.environ, "SYSTEMD_UNIT_PATH": f"{generated}:"}
        self.assertEqual(run("systemd-analyze", "verify", "--man=no", UNIT.name, env=units), "")
        rating = run("systemd-analyze", "security", "--offline=true", UNIT)
        self.assertLess(float(re.search(r"exposure level for terrace.service: ([\d.]+)", rating)[1]), 2)
