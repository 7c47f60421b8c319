"""A client that alone writes a share of a collection's keys, and so knows every answer about them."""

import queries
from catalog import Collection
from documents import Documents
from failure import expect
from filters import by_sku
from link import Interrupted, Link, despite_kills
from model import Json, Model, merge_patch

OWNERS = 4
"""For each collection. Their keys interleave, so they share leaves, runs and segments."""
KEYS = 4000
"""For each owner."""


class Owner:
    def __init__(self, collection: Collection, number: int, documents: Documents) -> None:
        self.collection, self.number, self.documents = collection, number, documents
        self.trial, self.path = collection.trial, collection.path
        self.model = Model[Json](f"share {number} of {collection.name}")
        self.link, self.rng = Link(self.trial.server), self.trial.rng(self.model.name)
        self.keys = [f"k{key:05}" for key in range(number, OWNERS * KEYS, OWNERS)]
        self.version = 0

    async def fill(self) -> None:
        for start in range(0, KEYS, 200):
            await self._load(self.keys[start : start + 200])

    async def work(self) -> None:
        mix = {
            self._put: 120,
            self._patch: 100,
            self._delete: 50,
            self._batch: 150,
            self._load_stretch: 30,
            self._delete_matches: 10,
            self._get: 140,
            self._query: 400,
            self._audit: 1,
        }
        while self.trial.is_running:
            try:
                await self.rng.choices(list(mix), list(mix.values()))[0]()
            except Interrupted:
                # Before any further write, which could cover up a loss.
                await despite_kills(self._audit)
        self.link.close()

    async def _put(self) -> None:
        key = self.rng.choice(self.keys)
        document = self._document(key)
        await self._write("put", "PUT", f"docs/{key}", document, {key: document})

    async def _patch(self) -> None:
        key, patch = self.rng.choice(self.keys), self._stamped(self.documents.patch(self.rng))
        if old := self.model.values.get(key):
            await self._write("patch", "PATCH", f"docs/{key}", patch, {key: merge_patch(old, patch)})
        else:
            await self.link.call("PATCH", f"{self.path}/docs/{key}", patch, allow=(404,))

    async def _delete(self) -> None:
        key = self.rng.choice(self.keys)
        await self._write("delete", "DELETE", f"docs/{key}", b"", {key: None})

    async def _batch(self) -> None:
        operations: list[Json] = []
        changes: dict[str, Json | None] = {}
        # Half of the batches crowd onto a few keys, which repeats keys and makes long chains of patches.
        keys = self.keys if self.rng.random() < 0.5 else self.keys[:100]

        for key in self.rng.choices(keys, k=self.rng.randint(2, 60)):
            if (roll := self.rng.random()) < 0.5:
                changes[key] = self._document(key)
                operations.append({"put": changes[key]})
            elif roll < 0.85:
                patch = self._stamped(self.documents.patch(self.rng))
                changes[key] = merge_patch(changes.get(key, self.model.values.get(key)) or {"_id": key}, patch)
                operations.append({"patch": {"key": key, "merge": patch}})
            else:
                changes[key] = None
                operations.append({"delete": key})
        await self._write("batch", "POST", "batch", operations, changes)

    async def _load_stretch(self) -> None:
        start = self.rng.randrange(KEYS)
        await self._load(self.keys[start : start + self.rng.randint(1, 200)])

    async def _load(self, keys: list[str]) -> None:
        changes: dict[str, Json | None] = {key: self._document(key) for key in keys}
        await self._write("load", "POST", "docs", list(changes.values()), changes)

    async def _delete_matches(self) -> None:
        # Fewer than 1,024 match, so this delete too is atomic.
        condition = by_sku(self.rng)
        doomed = {key: None for key, doc in self.model.values.items() if condition.holds(doc)}
        self.model.propose(doomed)
        reply = await self.link.call("POST", f"{self.path}/delete", {"filter": {"owner": self.number} | condition.json})
        expect(f"the reply to deleting {condition.json} from {self.model.name}", reply.json(), {"deleted": len(doomed)})
        self.model.acknowledge()
        self.trial.counts["writes: delete by filter"] += 1

    async def _get(self) -> None:
        key = self.rng.choice(self.keys)
        reply = await self.link.call("GET", f"{self.path}/docs/{key}", allow=(200, 404))
        expect(f"{key} in {self.model.name}", reply.json() if reply.status == 200 else None, self.model.values.get(key))
        self.trial.counts["answers: get"] += 1

    async def _query(self) -> None:
        await queries.check_one(self.link, self.collection, self.number, self.model.values.values(), self.rng)

    async def _audit(self) -> None:
        request = {"filter": {"owner": self.number}, "use": "scan", "limit": KEYS + 1}
        hits = (await self.link.call("POST", f"{self.path}/query", request)).json()["hits"]
        was_in_doubt = bool(self.model.in_doubt)
        is_in = self.model.settle({hit["key"]: hit["doc"] for hit in hits})

        self.trial.counts["answers: whole share"] += 1
        if was_in_doubt:
            self.trial.counts[f"writes in doubt: {'in' if is_in else 'out'}"] += 1

    async def _write(self, kind: str, method: str, route: str, body: object, changes: dict[str, Json | None]) -> None:
        is_buffered = self.rng.random() < 0.25
        self.model.propose(changes)
        await self.link.call(method, f"{self.path}/{route}{'?durability=buffered' * is_buffered}", body)
        self.model.acknowledge()
        self.trial.counts.update({f"writes: {kind}": 1, "buffered writes": is_buffered, "keys written": len(changes)})

    def _document(self, key: str) -> Json:
        return self._stamped({"_id": key} | self.documents.whole(self.rng))

    def _stamped(self, members: Json) -> Json:
        """No two writes leave the same document, so an older one cannot pass for a newer."""
        self.version += 1
        return members | {"owner": self.number, "version": self.version}
