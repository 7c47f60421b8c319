"""Rots and replaces disks, in rounds that each harm no more disks than parity covers.

A round ends only when the array is healthy and every flipped byte is seen to be gone. One scrub does not prove that: it
passes over files that are still being written, and over those that only an old snapshot keeps.
"""

import asyncio
import shutil
import time
from pathlib import Path

import rot
from failure import Failure, expect
from link import Interrupted, Link
from model import Json
from server import IN_USE, PARITY, PATIENCE
from trial import Trial, deal


class Disks:
    def __init__(self, trial: Trial) -> None:
        self.trial, self.journal = trial, trial.server.journal
        self.link, self.rng = Link(trial.server), trial.rng("disks")
        self.interval = trial.interval(6, at_least_times=60)
        self.rots: list[rot.Rot] = []

    async def work(self) -> None:
        rounds = deal(self.rng, (0, 0, 1, 1, PARITY))
        while self.trial.is_running:
            await self._round(replacements=next(rounds))
            await self.trial.pause(2 * self.interval)
        self.link.close()

    async def _round(self, replacements: int) -> None:
        disks = self.trial.server.disks
        # A replacement wipes the files that have leaked, so the calm half leaves most disks in place.
        pullable = disks if self.trial.elapsed < self.trial.calm_from else disks[:PARITY]
        pulled = self.rng.sample(pullable, replacements)
        rotting = self.rng.sample([disk for disk in disks if disk not in pulled], PARITY - replacements)

        self._rot(rotting)
        for disk in pulled:
            await self._pull(disk)
        await self._let_it_show()
        for disk in pulled:
            await self._replace(disk)
        self._rot(rotting)
        await self._let_it_show()

        await self.link.await_status("a healthy array", lambda status: status["array"]["state"] == "healthy")
        await self._scrub_until_sound()
        self.journal.pulled.clear()

    async def _let_it_show(self) -> None:
        """Gives reads, merges and restarts time to meet the damage before a scrub does."""
        await self.trial.pause(self.interval * self.rng.uniform(0.2, 1.8))

    def _rot(self, disks: list[Path]) -> None:
        for disk in disks:
            for kind, pattern in rot.PATTERNS.items():
                paths = sorted(disk.glob(pattern))
                for path in self.rng.sample(paths, min(len(paths), 12)):
                    if flipped := rot.flip(path, self.rng):
                        self.journal.remark(f"flipped byte {flipped.offset} of {path}")
                        self.rots.append(flipped)
                        self.trial.counts[f"rot: {kind}"] += 1

    async def _pull(self, disk: Path) -> None:
        self.journal.remark(f"pulling {disk}")
        self.journal.pulled.add(disk)
        pulled = disk.rename(disk.with_suffix(f".pulled{self.trial.counts['disk replacements']}"))
        await self.link.await_status(f"the loss of {disk}", lambda status: not _is_in_use(disk, status))
        shutil.rmtree(pulled, ignore_errors=True)  # A job may still be removing a file there.

    async def _replace(self, disk: Path) -> None:
        self.journal.remark(f"replacing {disk}")
        while not _is_in_use(disk, await self.link.status()):
            # A kill may have left a label on it, without making it a member.
            if disk.exists():
                shutil.rmtree(disk)
            disk.mkdir()
            try:
                await self.link.call("POST", "/v1/admin/disks/replace", {"path": disk.name})
                break
            except Interrupted:
                continue
        self.trial.counts["disk replacements"] += 1

    async def _scrub_until_sound(self) -> None:
        deadline = time.monotonic() + PATIENCE
        while True:
            scrub = (await self.link.insist("POST", "/v1/admin/scrub")).json()
            expect("the files that a scrub found lost", scrub["lost"], [])
            self.trial.counts.update({"scrubs": 1, "repairs: by scrubs": scrub["repaired"]})

            self.rots = [flipped for flipped in self.rots if flipped.remains()]
            if not self.rots:
                return
            if time.monotonic() > deadline:
                raise Failure(f"{PATIENCE} s of scrubs left this rot: {self.rots}")
            await asyncio.sleep(1)


def _is_in_use(disk: Path, status: Json) -> bool:
    return any(Path(it["path"]) == disk and it["state"] in IN_USE for it in status["array"]["disks"])
