"""The watchdog, while the kernel holds up the daemon's calls to its disks."""

import contextlib
import fcntl
import signal
import socket
import tempfile
import threading
import unittest

from daemon import Daemon, eventually


class Watchdog(unittest.TestCase):
    def test_it_goes_hungry_while_the_engine_is_stuck_and_is_fed_again_afterwards(self):
        systemd = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(self.enterContext(tempfile.TemporaryDirectory()) + "/notify")
        systemd.settimeout(2)
        environment = {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "800000"}

        def is_fed():
            with contextlib.suppress(TimeoutError):
                return any(b"WATCHDOG=1" in systemd.recv(4096) for _ in range(5))
            return False

        daemon = Daemon(self, environment=environment)
        daemon.call("PUT", "/v1/collections/things")
        daemon.call("POST", "/v1/collections/things/docs", {})
        eventually("feeding", is_fed)

        # Opening a file to write it waits until a lease on it is given up (fcntl(2)).
        signal.signal(signal.SIGIO, signal.SIG_IGN)
        with contextlib.ExitStack() as leases:
            for label in daemon.folder.glob("d*/LABEL"):
                fcntl.fcntl(leases.enter_context(label.open()), fcntl.F_SETLEASE, fcntl.F_RDLCK)
            flush = threading.Thread(target=daemon.call, args=("POST", "/v1/admin/flush"))
            flush.start()

            eventually("hunger", lambda: not is_fed())
            daemon.call("GET", "/healthz")

        flush.join()
        eventually("feeding", is_fed)
