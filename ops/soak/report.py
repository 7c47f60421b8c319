"""The final table, and the judgement of whether the run did enough and levelled off."""

import textwrap
from collections import Counter
from itertools import groupby

import answers
import rot
from catalog import INDEXES, LAYOUTS
from gauges import Gauge
from levelling import Verdict

_REQUIRED = {
    "writes": ("put", "patch", "delete", "batch", "load", "delete by filter", "blob"),
    "answers": ("get", "whole share", "blob", *(form.__name__ for form in answers.ALL)),
    "answers by index": INDEXES,
    "index builds": INDEXES,
    "races": ("unique", "exclusive_by"),
    "kills": ("in service", "in recovery"),
    "writes in doubt": ("in", "out"),
    "rot": rot.PATTERNS,
    "repairs": ("by reads", "by scrubs"),
    "jobs": ("flush", "merge runs", "merge one file", "merge buffer", "split node", "merge segments", "rebuild shards"),
}
_LEAST = {
    **{f"{group}: {kind}": 1 for group, kinds in _REQUIRED.items() for kind in kinds},
    **dict.fromkeys(("buffered writes", "disk replacements"), 1),
    **{f"most levels: {layout}": 3 for layout in LAYOUTS},
}


def print_counts(counts: Counter[str]) -> None:
    print()
    for group, grouped in groupby(sorted(counts), key=lambda name: name.partition(": ")[0]):
        kinds = {name.partition(": ")[2]: counts[name] for name in grouped}
        total = max(kinds.values()) if group == "most levels" else sum(kinds.values())
        # No line may break within an item.
        items = [f"{kind} {count:,}".replace(" ", "\0") for kind, count in kinds.items() if kind]
        detail = f"\n{'':38}".join(textwrap.wrap(", ".join(items), 80)).replace("\0", " ")
        print(f"{group:<24}{total:>12,}  {detail}".rstrip())


def print_levels(verdicts: dict[Gauge, Verdict]) -> None:
    print(f"\n{'':<24}{'early':>12}{'late':>12}{'limit':>12}")
    for gauge, verdict in verdicts.items():
        print(f"{gauge.name:<24}{verdict.early:>12.1f}{verdict.late:>12.1f}{verdict.limit:>12.1f}")


def shortcomings(counts: Counter[str], verdicts: dict[Gauge, Verdict]) -> list[str]:
    rare = [f"too few of {name!r}: {counts[name]}" for name, least in _LEAST.items() if counts[name] < least]
    return rare + [f"{gauge.name} did not level off" for gauge, verdict in verdicts.items() if not verdict.is_level]
