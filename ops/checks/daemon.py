"""Starts the binary that TERRACE names on folders of its own, and calls it on loopback."""

import http.client
import json
import os
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TERRACE = str(Path(os.environ.get("TERRACE", ROOT / "target/release/terrace")).resolve())
TOKENS = {role: f"{role}-0123456789abcdef" for role in ("read", "write", "admin")}


def eventually(what, is_so):
    deadline = time.monotonic() + 120
    while not is_so():
        assert time.monotonic() < deadline, f"never saw {what}"
        time.sleep(0.05)


def run(*command, **options):
    """Gives the output of a command that must succeed."""
    done = subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False, **options
    )
    assert done.returncode == 0, f"{command} exited with {done.returncode}:\n{done.stdout}"
    return done.stdout


class Client:
    def __init__(self, port):
        self.port, self.url = port, f"http://127.0.0.1:{port}"

    def call(self, method, path, body=None):
        """Gives the text of a reply that must be a success."""
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            link.request(
                method,
                path,
                body if body is None or isinstance(body, str) else json.dumps(body),
                {"Authorization": f"Bearer {TOKENS['admin']}"},
            )
            reply = link.getresponse()
            text = reply.read().decode()
        finally:
            link.close()
        assert reply.status < 300, f"{method} {path} gave {reply.status}: {text}"
        return text

    def is_ready(self):
        try:
            return bool(self.call("GET", "/readyz"))
        except (OSError, AssertionError):
            return False


class Daemon(Client):
    def __init__(self, case: unittest.TestCase, settings="", tokens=False, environment=None):
        self.environment = os.environ | (environment or {})
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            super().__init__(probe.getsockname()[1])

        self.folder = Path(case.enterContext(tempfile.TemporaryDirectory()))
        self.config, self.log = self.folder / "terrace.toml", self.folder / "log"
        disks = [f"d{number}" for number in range(3)]
        for disk in disks:
            (self.folder / disk).mkdir()
        for role, token in TOKENS.items() if tokens else ():
            (self.folder / role).touch(0o600)
            (self.folder / role).write_text(token)
            settings += f'\nauth.{role}_token_file = "{role}"'
        self.config.write_text(f'server.listen = "127.0.0.1:{self.port}"\narray.disks = {disks}\n{settings}\n')

        run(TERRACE, "init", "--config", self.config)
        case.addCleanup(self.kill)
        self.start()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [TERRACE, "serve", "--config", self.config], stderr=log, env=self.environment
            )
        eventually("readiness", lambda: self.process.poll() is not None or self.is_ready())
        assert self.process.poll() is None, self.log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()
