"""The daemon's process, through all its lives."""

import asyncio
import signal
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from failure import Failure, expect
from journal import Journal

DISKS, PARITY = 6, 2
IN_USE = ("online", "rebuilding")
"""The states of a disk that the array reads and writes."""
PATIENCE = 120
"""The seconds after which a start, a request or a repair counts as hung."""

# Everything is as small as it can be, so that tens of megabytes make deep trees and outgrow the cache.
_CONFIG = """\
server.listen = "127.0.0.1:0"
log.level = "debug"

[array]
disks = {disks}
parity = {parity}
stripe_unit = "16KiB"
scrub_interval = "off"

[engine]
memory = "64MiB"
l0_size = "512KiB"
runs_per_level = 3
size_factor = 3
buffer_size = "256KiB"
fan_out = 4
idle_after = "off"
"""


@dataclass
class Life:
    """One process, from its start to its end."""

    process: asyncio.subprocess.Process
    port: int = 0
    is_doomed: bool = False
    """Whether the soak has told it to end. Nothing else excuses a broken connection."""
    ended: asyncio.Event = field(default_factory=asyncio.Event)


class Server:
    life: Life

    def __init__(self, binary: Path, folder: Path, journal: Journal) -> None:
        self.binary, self.journal = binary, journal
        self.config = folder / "terrace.toml"
        self.disks = [folder / f"d{number}" for number in range(DISKS)]
        self.is_ready = asyncio.Event()

    def format(self) -> None:
        for disk in self.disks:
            disk.mkdir()
        self.config.write_text(_CONFIG.format(disks=[disk.name for disk in self.disks], parity=PARITY))
        subprocess.run([self.binary, "init", "--config", self.config], stdout=subprocess.DEVNULL, check=True)

    async def start(self, tasks: asyncio.TaskGroup) -> None:
        """Returns while the daemon is still recovering. The process does not outlast `tasks`."""
        command = (self.binary, "serve", "--config", self.config)
        # In a group of its own, so that Ctrl-C reaches only the soak.
        self.life = Life(await asyncio.create_subprocess_exec(*command, stderr=subprocess.PIPE, process_group=0))
        tasks.create_task(self._attend(self.life))

    async def ready(self) -> Life:
        try:
            async with asyncio.timeout(PATIENCE):
                while not self.is_ready.is_set():
                    await self.is_ready.wait()
        except TimeoutError:
            raise Failure(f"the daemon was not ready within {PATIENCE} s") from None
        return self.life

    async def kill(self) -> None:
        await self._end(signal.SIGKILL, status=-signal.SIGKILL)

    async def stop(self) -> None:
        await self._end(signal.SIGTERM, status=0)

    async def _end(self, how: signal.Signals, status: int) -> None:
        self.journal.remark(how.name)
        self.is_ready.clear()
        self.life.is_doomed = True
        self.life.process.send_signal(how)
        try:
            await asyncio.wait_for(self.life.ended.wait(), PATIENCE)
        except TimeoutError:
            raise Failure(f"the daemon outlived {how.name} by {PATIENCE} s") from None
        expect(f"the exit status after {how.name}", self.life.process.returncode, status)

    async def _attend(self, life: Life) -> None:
        process = life.process
        assert process.stderr
        try:
            async for raw in process.stderr:
                line = raw.decode(errors="replace").rstrip()
                self.journal.take(line)
                if " INFO listening on " in line:
                    life.port = int(line.rpartition(":")[2])
                elif " INFO ready after " in line and not life.is_doomed:
                    self.is_ready.set()
            status = await process.wait()
        finally:
            if process.returncode is None:
                process.kill()
                self.journal.remark((await process.communicate())[1].decode(errors="replace") + "ended early")

        if not life.is_doomed:
            raise Failure(f"the daemon exited by itself, with status {status}")
        life.ended.set()
