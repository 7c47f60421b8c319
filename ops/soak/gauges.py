"""Measures what the daemon uses, through /proc and the file system."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from levelling import Allowance

_MIB = 1 << 20


@dataclass(frozen=True)
class Gauge:
    name: str
    allowance: Allowance


MEMORY = Gauge("resident MiB", Allowance(0.05, 4))
OPEN_FILES = Gauge("open files", Allowance(0.2, 16))
# The open files follow the number of stored ones, whose swings would hide a slow leak of any other kind.
OTHER_FILES = Gauge("open files, not stored", Allowance(0, 6))
THREADS = Gauge("threads", Allowance(0.1, 4))
DISK = Gauge("disk MiB", Allowance(0.15, 8))
GAUGES = (MEMORY, OPEN_FILES, OTHER_FILES, THREADS, DISK)


def measure(pid: int, disks: list[Path]) -> dict[Gauge, float]:
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    targets = _descriptors(pid)
    stored = [it for it in targets if it.endswith((".shard", ".log")) or _is_pulled(it)]

    return {
        MEMORY: int(status["VmRSS"].split()[0]) / 1024,
        OPEN_FILES: len(targets),
        OTHER_FILES: len(targets) - len(stored),
        THREADS: int(status["Threads"]),
        DISK: sum(map(_bytes_on, disks)) / _MIB,
    }


def open_on_pulled_disks(pid: int) -> list[str]:
    return [it for it in _descriptors(pid) if _is_pulled(it)]


def _is_pulled(target: str) -> bool:
    return ".pulled" in target


def _descriptors(pid: int) -> list[str]:
    """What each one leads to. That of a removed file ends in " (deleted)"."""
    targets = []
    for entry in os.scandir(f"/proc/{pid}/fd"):
        with suppress(FileNotFoundError):
            targets.append(os.readlink(entry))
    return targets


def _bytes_on(disk: Path) -> int:
    total = 0
    with suppress(FileNotFoundError):
        for entry in list(os.scandir(disk)):
            with suppress(FileNotFoundError):
                total += entry.stat().st_blocks * 512
    return total
