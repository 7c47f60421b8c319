"""The collections and their indexes, which are dropped and built again under load."""

import random
from collections.abc import Callable
from dataclasses import dataclass

import filters
from failure import expect
from filters import Filter
from link import Link
from model import Json
from trial import Trial, deal

LAYOUTS = ("stepped", "leveled", "buffer_tree")
DIMENSIONAL = ("kdtree", "quadtree", "grid", "zorder")


@dataclass(frozen=True)
class Index:
    definition: Json
    serves: Callable[[random.Random], Filter]


def _index(kind: str, fields: str, serves: Callable[[random.Random], Filter], **options: object) -> Index:
    return Index({"kind": kind, "fields": fields.split(), **options}, serves)


INDEXES = {
    "btree": _index("btree", "n", filters.by_number, include=["owner", "version"]),
    "bitmap": _index("bitmap", "tags", filters.by_tags),
    "text": _index("text", "text", filters.by_words),
    "rtree": _index("rtree", "at", filters.by_place),
    "hash": _index("hash", "sku", filters.by_sku),
    "linear_hash": _index("hash", "state", filters.by_state, scheme="linear"),
    "partitioned_hash": _index("partitioned_hash", "row shelf", filters.by_shelf),
    "radix": _index("radix", "url", filters.by_url),
    **{kind: _index(kind, "x y", filters.by_box) for kind in DIMENSIONAL},
    "interval": _index("interval", "from to", filters.by_period),
    "column": _index("column", "price state owner", filters.by_price),
}


class Collection:
    """Is named after its layout. Beside `INDEXES` it has `owner`, which is never dropped."""

    def __init__(self, trial: Trial, layout: str) -> None:
        self.trial, self.name, self.path = trial, layout, f"/v1/collections/{layout}"
        self.ready: dict[str, object] = {}
        """The indexes that a query may name. Each build has a new token, so a query can tell that it met a drop."""

    async def create(self, link: Link) -> None:
        await link.call("PUT", self.path, {"layout": self.name})
        await link.call("PUT", f"{self.path}/indexes/owner", {"kind": "bitmap", "fields": ["owner"]})
        for name in INDEXES:
            await self._build(link, name)

    async def churn(self) -> None:
        trial, link, rng = self.trial, Link(self.trial.server), self.trial.rng(f"indexes of {self.name}")
        interval = trial.interval(4, at_least_times=8 * len(INDEXES))
        names = deal(rng, list(INDEXES))

        while trial.is_running:
            await trial.pause(interval * rng.uniform(0.5, 1.5))
            name = next(names)
            del self.ready[name]
            await self._drop(link, name)

            if rng.random() < 0.2:
                await link.insist("PUT", f"{self.path}/indexes/{name}?wait=false", INDEXES[name].definition)
                await trial.pause(rng.uniform(0, 0.1))
                await self._drop(link, name)

            await trial.pause(interval * rng.random())
            await self._check_listing(link)
            await self._build(link, name)
            await self._check_listing(link)
            trial.counts[f"index builds: {name}"] += 1
        link.close()

    async def _build(self, link: Link, name: str) -> None:
        await link.insist("PUT", f"{self.path}/indexes/{name}", INDEXES[name].definition)
        self.ready[name] = object()

    async def _drop(self, link: Link, name: str) -> None:
        # A repeat after a kill finds nothing to drop.
        await link.insist("DELETE", f"{self.path}/indexes/{name}", allow=(204, 404))
        self.trial.counts["index drops"] += 1

    async def _check_listing(self, link: Link) -> None:
        listed = (await link.insist("GET", f"{self.path}/indexes")).json()["indexes"]
        states = {index["name"]: index["state"] for index in listed}
        expect(f"the indexes of {self.name}", states, dict.fromkeys(["owner", *self.ready], "ready"))
