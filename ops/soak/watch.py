"""Watches the daemon from outside: samples its resources and its status, has it verify itself, and prints progress."""

from pathlib import Path

from catalog import LAYOUTS
from failure import expect
from gauges import DISK, GAUGES, MEMORY, OPEN_FILES, THREADS, Gauge, measure
from levelling import Verdict
from link import Link
from model import Json
from server import IN_USE
from trial import Trial


async def verify(trial: Trial, link: Link) -> Json:
    report: Json = (await link.insist("POST", "/v1/admin/verify")).json()
    expect("what verify found", (report["ok"], report["problems"]), (True, []))
    trial.counts["verifications"] += 1
    return report


def check_status(status: Json, pulled: set[Path]) -> None:
    expect("the failed jobs", status["failures"], [])
    expect("the lost files", status["array"]["lost"], [])
    others = [disk for disk in status["array"]["disks"] if Path(disk["path"]) not in pulled]
    expect("the disks out of use that were not pulled", [disk for disk in others if disk["state"] not in IN_USE], [])


class Watch:
    def __init__(self, trial: Trial, table: Path) -> None:
        self.trial, self.table = trial, table
        self.samples: list[tuple[float, dict[Gauge, float]]] = []

    async def sample(self) -> None:
        trial, server, link = self.trial, self.trial.server, Link(self.trial.server)
        with self.table.open("w", buffering=1) as table:
            print("seconds", *(gauge.name for gauge in GAUGES), sep="\t", file=table)

            while trial.is_running:
                pulled = set(server.journal.pulled)
                status = await link.status()
                check_status(status, pulled | server.journal.pulled)
                self._count_levels(status)
                if server.is_ready.is_set():
                    sample = measure(server.life.process.pid, server.disks)
                    self.samples.append((trial.elapsed, sample))
                    print(*(f"{it:.1f}" for it in (trial.elapsed, *sample.values())), sep="\t", file=table)
                await trial.pause(trial.interval(1, at_least_times=240))
        link.close()

    async def verify_often(self) -> None:
        """A drop takes an index's faults with it, so the end is too late to look for them."""
        link = Link(self.trial.server)
        while self.trial.is_running:
            await self.trial.pause(self.trial.interval(60, at_least_times=4))
            if self.trial.is_running:
                await verify(self.trial, link)
        link.close()

    async def print_progress(self) -> None:
        while self.trial.is_running:
            await self.trial.pause(60 - self.trial.elapsed % 60)
            groups = ("writes", "answers", "index builds", "kills", "rot", "disk replacements")
            counts = [f"{self._total(group):,} {group}" for group in groups]
            gauges = [f"{self.samples[-1][1][it]:.0f} {it.name}" for it in (MEMORY, OPEN_FILES, THREADS, DISK)]
            print(f"{self.trial.elapsed / 60:4.1f} min: {', '.join(counts)}; {', '.join(gauges)}", flush=True)

    def verdicts(self) -> dict[Gauge, Verdict]:
        calm = [sample for at, sample in self.samples if at >= self.trial.calm_from]
        return {gauge: gauge.allowance.judge([sample[gauge] for sample in calm]) for gauge in GAUGES}

    def _total(self, group: str) -> int:
        return sum(count for name, count in self.trial.counts.items() if name.partition(":")[0] == group)

    def _count_levels(self, status: Json) -> None:
        for collection in status["collections"]:
            if collection["name"] in LAYOUTS:
                name = f"most levels: {collection['name']}"
                self.trial.counts[name] = max(self.trial.counts[name], len(collection["levels"]))
