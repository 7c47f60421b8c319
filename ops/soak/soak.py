"""One run from start to end: set up, load and harm the daemon, and then check all that it holds."""

import asyncio
import json
import time

from blobs import Blobs
from catalog import LAYOUTS, Collection
from disks import Disks
from documents import Documents
from failure import expect
from gauges import open_on_pulled_disks
from kills import kill_repeatedly
from link import Link, despite_kills
from model import Json, Model
from owner import OWNERS, Owner
from races import Races
from trial import Trial
from watch import Watch, verify


class Soak:
    def __init__(self, trial: Trial, watch: Watch) -> None:
        self.trial, self.watch = trial, watch
        self.collections = [Collection(trial, layout) for layout in LAYOUTS]
        documents = Documents(trial.rng("documents"))
        self.owners = [Owner(it, number, documents) for it in self.collections for number in range(OWNERS)]
        self.races, self.blobs = Races(trial), Blobs(trial)

    async def run(self) -> None:
        """The first failure in any task ends them all, and the daemon."""
        server = self.trial.server
        server.format()
        async with asyncio.TaskGroup() as lives:
            await server.start(lives)
            await self._set_up()
            await self._load_and_harm(lives)
            await self._check_everything()

            await self._restart_and_miss_no_file(lives)
            await self._check_contents()
            await server.stop()

    async def _set_up(self) -> None:
        link = Link(self.trial.server)
        for collection in self.collections:
            await collection.create(link)
        await self.races.create(link)
        await self.blobs.create(link)
        link.close()

        async with asyncio.TaskGroup() as tasks:
            for owner in self.owners:
                tasks.create_task(owner.fill())

    async def _load_and_harm(self, lives: asyncio.TaskGroup) -> None:
        self.trial.began = time.monotonic()
        async with asyncio.TaskGroup() as tasks:
            for work in (
                *(owner.work() for owner in self.owners),
                *(collection.churn() for collection in self.collections),
                self.races.work(),
                self.blobs.work(),
                Disks(self.trial).work(),
                kill_repeatedly(self.trial, lives),
                self.watch.sample(),
                self.watch.verify_often(),
                self.watch.print_progress(),
            ):
                tasks.create_task(work)

    async def _check_everything(self) -> None:
        link = Link(self.trial.server)
        scrub = (await link.call("POST", "/v1/admin/scrub")).json()
        expect("the last scrub's repairs and losses", (scrub["repaired"], scrub["lost"]), (0, []))

        report = await verify(self.trial, link)
        documents = sum(len(owner.model.values) for owner in self.owners) + len(self.races.model.values)
        wanted = documents, len(self.blobs.model.values)
        expect("the documents and blobs that verify saw", (report["documents"], report["blobs"]), wanted)
        link.close()
        await self._check_contents()

    async def _restart_and_miss_no_file(self, lives: asyncio.TaskGroup) -> None:
        """A start removes the files that nothing names. An idle daemon that still has such a file has leaked it."""
        server, link = self.trial.server, Link(self.trial.server)
        await link.call("POST", "/v1/admin/flush")
        await link.await_status("an idle daemon", lambda status: status["idle"])
        link.close()
        expect("the files still open on pulled disks", open_on_pulled_disks(server.life.process.pid), [])

        shards = [shard for disk in server.disks for shard in disk.glob("*.shard")]
        await server.stop()
        await server.start(lives)
        await server.ready()
        expect("the files that only a restart removed", [str(shard) for shard in shards if not shard.exists()], [])

    async def _check_contents(self) -> None:
        for collection in self.collections:
            await self._check_export(collection.path, [it.model for it in self.owners if it.collection is collection])
        await self._check_export(self.races.path, [self.races.model])
        await despite_kills(self.blobs.audit)

    async def _check_export(self, path: str, models: list[Model[Json]]) -> None:
        link = Link(self.trial.server)
        lines = (await link.call("GET", f"{path}/export")).body.splitlines()
        link.close()

        wanted = sorted((doc for model in models for doc in model.values.values()), key=lambda doc: doc["_id"])
        expect(f"the export of {path}", list(map(json.loads, lines)), wanted)
        self.trial.counts["answers: export"] += 1
