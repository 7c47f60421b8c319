"""A client that stores, reads and deletes a few blobs. No merge rewrites them, so they meet many faults."""

from failure import expect
from link import Interrupted, Link, despite_kills
from model import Model
from trial import Trial

_NAMES = [f"blob{number}" for number in range(12)]


class Blobs:
    path = "/v1/collections/media"

    def __init__(self, trial: Trial) -> None:
        self.trial, self.link, self.rng = trial, Link(trial.server), trial.rng("blobs")
        self.model = Model[bytes]("blobs")

    async def create(self, link: Link) -> None:
        await link.call("PUT", self.path)

    async def work(self) -> None:
        while self.trial.is_running:
            step = self.rng.choices((self._put, self._delete, self._read_range), (3, 1, 8))[0]
            try:
                await step(self.rng.choice(_NAMES))
            except Interrupted:
                await despite_kills(self.audit)
            await self.trial.pause(0.1)

    async def audit(self) -> None:
        listed = (await self.link.call("GET", f"{self.path}/blobs")).json()["blobs"]
        names = [blob["name"] for blob in listed]
        self.model.settle({name: (await self.link.call("GET", f"{self.path}/blobs/{name}")).body for name in names})

    async def _put(self, name: str) -> None:
        content = self.rng.randbytes(self.rng.randint(1, self.rng.choice((1000, 600_000))))
        self.model.propose({name: content})
        await self.link.call("PUT", f"{self.path}/blobs/{name}", content)
        self.model.acknowledge()
        self.trial.counts["writes: blob"] += 1

    async def _delete(self, name: str) -> None:
        self.model.propose({name: None})
        await self.link.call("DELETE", f"{self.path}/blobs/{name}")
        self.model.acknowledge()

    async def _read_range(self, name: str) -> None:
        path, content = f"{self.path}/blobs/{name}", self.model.values.get(name)
        if content is None:
            await self.link.call("GET", path, allow=(404,))
            return

        first, last = sorted(self.rng.randrange(len(content)) for _ in range(2))
        reply = await self.link.call("GET", path, header=f"Range: bytes={first}-{last}")
        expect(f"bytes {first} to {last} of {name}", reply.body, content[first : last + 1])
        self.trial.counts["answers: blob"] += 1
