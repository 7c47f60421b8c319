"""Follows the daemon's log: keeps it, counts the background jobs, and lets no unexplained error pass."""

import re
from collections import Counter
from pathlib import Path

from failure import Failure

_JOB = re.compile(r"job=(.+?)(?: \w+=|$)")


class Journal:
    def __init__(self, path: Path, counts: Counter[str]) -> None:
        self.counts = counts
        self.pulled: set[Path] = set()
        """The disks that errors may be about."""
        self._file = path.open("a", buffering=1)

    def remark(self, text: str) -> None:
        """Puts what the soak does among the daemon's lines."""
        self._file.write(f"soak: {text}\n")

    def take(self, line: str) -> None:
        # Only the debug level names jobs. It also has a line for each request, which would swamp the file.
        if " DEBUG answered " in line:
            return
        self._file.write(f"{line}\n")

        if job := _JOB.search(line):
            self.counts[f"jobs: {job[1]}"] += 1
        elif " WARN repaired from parity" in line:
            self.counts["repairs: by reads"] += 1
        elif "panicked" in line or (" ERROR " in line and not any(f"disk {disk}" in line for disk in self.pulled)):
            raise Failure(f"the daemon logged: {line}")

    def close(self) -> None:
        self._file.close()
