"""Flips bytes in a disk's files, and can tell later whether they are still flipped."""

import os
import random
from dataclasses import dataclass
from pathlib import Path

PATTERNS = {"shard": "*.shard", "log": "*.log", "manifest": "MANIFEST"}


@dataclass(frozen=True)
class Rot:
    path: Path
    offset: int
    stretch: bytes
    """The flipped byte and those after it: too many for a repair or a new file to match by chance."""

    def remains(self) -> bool:
        try:
            with self.path.open("rb") as file:
                return os.pread(file.fileno(), len(self.stretch), self.offset) == self.stretch
        except FileNotFoundError:
            return False


def flip(path: Path, rng: random.Random) -> Rot | None:
    """Gives None if the file is empty, or if the daemon removed or cut it first."""
    try:
        with path.open("r+b") as file:
            offset = int(rng.random() * os.fstat(file.fileno()).st_size)
            if not (sound := os.pread(file.fileno(), 32, offset)):
                return None
            flipped = bytes([sound[0] ^ rng.randint(1, 255)])
            os.pwrite(file.fileno(), flipped, offset)
            return Rot(path, offset, flipped + sound[1:])
    except FileNotFoundError:
        return None
