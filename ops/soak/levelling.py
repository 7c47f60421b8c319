"""The rule by which a resource has levelled off."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Verdict:
    early: float
    late: float
    limit: float

    @property
    def is_level(self) -> bool:
        return self.late <= self.limit


@dataclass(frozen=True)
class Allowance:
    """How far a resource may rise: by a share of itself, and a fixed amount."""

    share: float
    amount: float

    def judge(self, samples: Sequence[float]) -> Verdict:
        """Compares the last quarter with the second. The first is warm-up, and medians ignore a merge's spike."""
        quarter = len(samples) // 4
        early, late = median(samples[quarter : 2 * quarter]), median(samples[-quarter:])
        return Verdict(early, late, early * (1 + self.share) + self.amount)
