"""What all the tasks of one run share: the daemon, the counts, the seed and the clock."""

import asyncio
import random
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from server import Server

Card = TypeVar("Card")


@dataclass
class Trial:
    server: Server
    counts: Counter[str]
    seed: int
    seconds: float
    began: float = field(default_factory=time.monotonic)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @property
    def is_running(self) -> bool:
        return self.elapsed < self.seconds

    @property
    def calm_from(self) -> float:
        """A restart hides leaks, so the second half has none."""
        return self.seconds / 2

    def rng(self, task: str) -> random.Random:
        return random.Random(f"{self.seed} {task}")

    def interval(self, seconds: float, at_least_times: int) -> float:
        """`seconds`, or less in a run too short to hold that many intervals."""
        return min(seconds, self.seconds / at_least_times)

    async def pause(self, seconds: float) -> None:
        await asyncio.sleep(min(seconds, self.seconds - self.elapsed))


def deal(rng: random.Random, deck: Sequence[Card]) -> Iterator[Card]:
    """Draws for ever in random order, but each card once before any comes again, so that luck leaves none out."""
    while True:
        yield from rng.sample(deck, len(deck))
