"""The forms of a query. Each asks about some matches, and holds the reply to the model's."""

import math
import random
from collections import Counter
from collections.abc import Awaitable, Callable

import documents
from failure import Failure, expect
from filters import ABSENT, metres
from model import Json

Ask = Callable[[Json], Awaitable[Json]]
"""Adds the filter and the choice of indexes to a request, and gives the reply."""
Form = Callable[[Ask, list[Json], random.Random], Awaitable[None]]

_MOST_PAGES = 3


async def count(ask: Ask, matches: list[Json], rng: random.Random) -> None:
    expect("the count", (await ask({"count": True, "limit": 0}))["count"], len(matches))


async def pages(ask: Ask, matches: list[Json], rng: random.Random) -> None:
    field, descends = rng.choice(("_id", "n", "n", "price", "version")), rng.random() < 0.5
    ordered = sorted(matches, key=lambda doc: doc["_id"])
    ordered.sort(key=lambda doc: doc.get(field, ABSENT), reverse=descends)
    limit = rng.randint(1, 40)
    request: Json = {"sort": [f"-{field}" if descends else field], "limit": limit}

    if rng.random() < 0.5:
        request["fields"] = fields = ["n", "version"]
        hits = [
            (doc["_id"], {name: doc[name] for name in fields if name in doc}) for doc in ordered[: _MOST_PAGES * limit]
        ]
    else:
        hits = [(doc["_id"], doc) for doc in ordered[: _MOST_PAGES * limit]]

    for start in range(0, max(len(hits), 1), limit):
        reply = await ask(request)
        expect("the hits", [(hit["key"], hit["doc"]) for hit in reply["hits"]], hits[start : start + limit])
        expect("whether a page follows", reply["next"] is not None, start + limit < len(ordered))
        request["after"] = reply["next"]


async def keys(ask: Ask, matches: list[Json], rng: random.Random) -> None:
    """Every match, in the default order. Other clients' writes move the scores, so it takes one page."""
    hits = (await ask({"fields": [], "limit": len(matches) + 1}))["hits"]
    expect("the keys", sorted(hit["key"] for hit in hits), sorted(doc["_id"] for doc in matches))
    expect("the order", hits, sorted(hits, key=lambda hit: (-hit.get("score", 0), hit["key"])))


async def facets(ask: Ask, matches: list[Json], rng: random.Random) -> None:
    tallies = {
        "tags": Counter(tag for doc in matches for tag in set(doc.get("tags", ()))),
        "state": Counter(doc["state"] for doc in matches if "state" in doc),
    }
    reply = await ask({"facets": list(tallies), "limit": 0})
    for field, tally in tallies.items():
        found = [(facet["value"], facet["count"]) for facet in reply["facets"][field]]
        expect(f"the facet {field}", found, sorted(tally.items(), key=lambda item: (-item[1], item[0])))


async def aggregation(ask: Ask, matches: list[Json], rng: random.Random) -> None:
    groups: dict[str | None, list[Json]] = {}
    for doc in matches:
        groups.setdefault(doc.get("state"), []).append(doc)

    def summary(state: str | None) -> Json:
        prices = [doc["price"] for doc in groups[state] if "price" in doc]
        values = {"sum": sum(prices), "min": min(prices, default=None), "max": max(prices, default=None)}
        return {"key": {"state": state}, "count": len(groups[state]), "values": values}

    values = {function: {function: "price"} for function in ("sum", "min", "max")}
    reply = await ask({"aggregate": {"group_by": ["state"], "values": values, "sort": "key"}, "limit": 0})
    expect("the groups", reply["aggregate"]["groups"], [summary(it) for it in sorted(groups, key=lambda it: it or "")])


async def near_place(ask: Ask, matches: list[Json], rng: random.Random) -> None:
    point = documents.position(rng)
    distances = {doc["_id"]: metres(doc["at"]["coordinates"], point) for doc in matches if "at" in doc}
    await _nearest(ask, {"field": "at", "point": point}, distances, rng.randint(1, 30))


async def near_point(ask: Ask, matches: list[Json], rng: random.Random) -> None:
    point = [rng.randrange(documents.SPAN), rng.randrange(documents.SPAN)]
    distances = {doc["_id"]: math.dist((doc["x"], doc["y"]), point) for doc in matches if "x" in doc}
    await _nearest(ask, {"fields": ["x", "y"], "point": point}, distances, rng.randint(1, 30))


async def _nearest(ask: Ask, near: Json, distances: dict[str, float], limit: int) -> None:
    """Rounding may order near ties either way, so each hit must be as far as the model's hit of that rank."""
    hits = (await ask({"near": near, "fields": [], "limit": limit}))["hits"]
    least = sorted(distances.values())[:limit]
    expect("the number of neighbours", (len(hits), len({hit["key"] for hit in hits})), (len(least), len(least)))

    for hit, wanted in zip(hits, least, strict=True):
        modelled = distances.get(hit["key"], math.inf)
        if not all(math.isclose(it, wanted, abs_tol=1e-4) for it in (hit["distance"], modelled)):
            raise Failure(f"the neighbour {hit} lies at {modelled} in the model, and its rank's distance is {wanted}")


GENERAL: tuple[Form, ...] = (count, pages, keys, facets, aggregation)
ALL: tuple[Form, ...] = (*GENERAL, near_place, near_point)
