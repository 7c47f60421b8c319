"""Clients that race for the same seat (`unique`), or for the same room at the same time (`exclusive_by`)."""

import asyncio
from itertools import combinations

from failure import Failure
from link import Interrupted, Link
from model import Json, Model
from trial import Trial

_RACERS = 4
_RULES = {
    "unique": {"kind": "btree", "fields": ["seat"], "unique": True},
    "exclusive_by": {"kind": "interval", "fields": ["from", "to"], "exclusive_by": ["room"]},
}


def clash(one: Json, other: Json) -> bool:
    overlap = one["from"] < other["to"] and other["from"] < one["to"]
    return bool(one["seat"] == other["seat"] or (one["room"] == other["room"] and overlap))


def judge(stored: list[Json], refused: list[Json]) -> None:
    """Nothing is deleted during a race, so whatever a claim lost to must still be there."""
    for one, other in combinations(stored, 2):
        if clash(one, other):
            raise Failure(f"two claims that clash were both stored: {one} and {other}")
    for claim in refused:
        if not any(clash(claim, other) for other in stored):
            raise Failure(f"{claim} was refused, and clashes with none of {stored}")


class Races:
    path = "/v1/collections/claims"

    def __init__(self, trial: Trial) -> None:
        self.trial, self.rng = trial, trial.rng("races")
        self.model = Model[Json]("claims")
        self.links = [Link(trial.server) for _ in range(_RACERS)]
        self.claims = 0

    async def create(self, link: Link) -> None:
        await link.call("PUT", self.path)
        for name, definition in _RULES.items():
            await link.call("PUT", f"{self.path}/indexes/{name}", definition)

    async def work(self) -> None:
        while self.trial.is_running:
            await self._race(self.rng.choice(list(_RULES)))
            await self._make_room()
            await self.trial.pause(0.05)
        for link in self.links:
            link.close()

    async def _race(self, rule: str) -> None:
        shared = {"seat": self.rng.randrange(100)} if rule == "unique" else {"room": self.rng.randrange(100)}
        claims: list[Json] = [self._claim() | shared for _ in self.links]
        statuses = await asyncio.gather(*map(self._enter, self.links, claims))
        found = await self._read()

        outcomes = list(zip(claims, statuses, strict=True))
        won = [claim for claim, status in outcomes if status == 200 or (status is None and claim["_id"] in found)]
        refused = [claim for claim, status in outcomes if status == 409]
        self.model.propose({claim["_id"]: claim for claim in won})
        self.model.acknowledge()
        self.model.settle(found)
        judge(list(found.values()), refused)

        if won and refused:
            self.trial.counts[f"races: {rule}"] += 1

    def _claim(self) -> Json:
        self.claims += 1
        start = self.rng.randrange(10)
        place = {"seat": self.rng.randrange(100), "room": self.rng.randrange(100)}
        return {"_id": f"c{self.claims % 1000}", "version": self.claims, **place, "from": start, "to": start + 5}

    async def _enter(self, link: Link, claim: Json) -> int | None:
        try:
            return (await link.call("POST", f"{self.path}/docs", [claim], allow=(200, 409))).status
        except Interrupted:
            return None

    async def _read(self) -> dict[str, Json]:
        hits = (await self.links[0].insist("POST", f"{self.path}/query", {"limit": 1000})).json()["hits"]
        return {hit["key"]: hit["doc"] for hit in hits}

    async def _make_room(self) -> None:
        """Keeps the twenty newest claims, so that a key is free long before it comes round again."""
        if oldest := list(self.model.values)[:-20]:
            self.model.propose(dict.fromkeys(oldest))
            await self.links[0].insist("POST", f"{self.path}/batch", [{"delete": key} for key in oldest])
            self.model.acknowledge()
