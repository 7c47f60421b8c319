"""Random filters, each with the same condition in Python."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

import documents
from documents import SPAN, STATES
from model import Json

EARTH_RADIUS = 6_371_008.8
ABSENT = -1
"""Stands for a missing number: like null, it is in no range and sorts first."""


@dataclass(frozen=True)
class Filter:
    json: Json
    holds: Callable[[Json], bool]


def metres(one: list[float], other: list[float]) -> float:
    lon, lat, other_lon, other_lat = map(math.radians, one + other)
    across = math.cos(lat) * math.cos(other_lat) * math.sin((lon - other_lon) / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(math.sqrt(math.sin((lat - other_lat) / 2) ** 2 + across))


def _between(rng: random.Random, field: str, widest: int) -> Filter:
    low = rng.randrange(SPAN)
    high = low + rng.randint(1, widest)
    return Filter({field: {"$gte": low, "$lt": high}}, lambda doc: low <= doc.get(field, ABSENT) < high)


def by_number(rng: random.Random) -> Filter:
    return _between(rng, "n", SPAN // 10)


def by_price(rng: random.Random) -> Filter:
    return _between(rng, "price", SPAN // 10)


def by_state(rng: random.Random) -> Filter:
    state = rng.choice(STATES)
    return Filter({"state": state}, lambda doc: doc.get("state") == state)


def by_tags(rng: random.Random) -> Filter:
    wanted, shunned = documents.tag(rng), documents.tag(rng)
    return Filter(
        {"tags": {"$eq": wanted, "$ne": shunned}},
        lambda doc: wanted in doc.get("tags", ()) and shunned not in doc["tags"],
    )


def by_words(rng: random.Random) -> Filter:
    one, other = documents.word(rng), documents.word(rng)
    a, b, phrase, prefix = f" {one} ", f" {other} ", f" {one} w0 ", f" {one}"
    searches: list[tuple[str, Callable[[str], bool]]] = [
        (f"{one} {other}", lambda text: a in text and b in text),
        (f"{one} OR {other}", lambda text: a in text or b in text),
        (f"{one} -w0", lambda text: a in text and " w0 " not in text),
        (f'"{one} w0"', lambda text: phrase in text),
        (f"{one}*", lambda text: prefix in text),
    ]
    query, finds = rng.choice(searches)
    return Filter({"$search": {"index": "text", "query": query}}, lambda doc: finds(doc.get("text", "")))


def by_place(rng: random.Random) -> Filter:
    centre = documents.position(rng)
    (lon, lat), degrees = centre, rng.uniform(0.5, 5)
    west, south, east, north = lon - degrees, lat - degrees, lon + degrees, lat + degrees
    radius = math.radians(degrees) * EARTH_RADIUS
    shapes: list[tuple[Json, Callable[[list[float]], bool]]] = [
        ({"$within": {"bbox": [west, south, east, north]}}, lambda at: west <= at[0] <= east),
        ({"$dwithin": {"point": centre, "meters": radius}}, lambda at: metres(at, centre) <= radius),
    ]
    shape, covers = rng.choice(shapes)
    return Filter(
        {"at": shape}, lambda doc: "at" in doc and south <= (at := doc["at"]["coordinates"])[1] <= north and covers(at)
    )


def by_sku(rng: random.Random) -> Filter:
    wanted = {documents.sku(rng) for _ in range(rng.randint(1, 8))}
    return Filter({"sku": {"$in": sorted(wanted)}}, lambda doc: doc.get("sku") in wanted)


def by_shelf(rng: random.Random) -> Filter:
    wanted = {field: rng.randrange(40) for field in rng.sample(("row", "shelf"), rng.randint(1, 2))}
    items = wanted.items()
    return Filter(wanted, lambda doc: items <= doc.items())


def by_url(rng: random.Random) -> Filter:
    prefix = documents.folder(rng)
    return Filter({"url": {"$regex": f"^{prefix}"}}, lambda doc: doc.get("url", "").startswith(prefix))


def by_box(rng: random.Random) -> Filter:
    return both(_between(rng, "x", SPAN // 3), _between(rng, "y", SPAN // 3))


def by_period(rng: random.Random) -> Filter:
    start, length = rng.randrange(SPAN), rng.choice((1, 50, 300))
    when = {"at": start} if length == 1 else {"range": [start, start + length]}
    return Filter(
        {"$overlaps": {"fields": ["from", "to"], **when}},
        lambda doc: start < doc.get("to", ABSENT) and doc["from"] < start + length,
    )


def both(one: Filter, other: Filter) -> Filter:
    first, second = one.holds, other.holds
    return Filter({"$and": [one.json, other.json]}, lambda doc: first(doc) and second(doc))


def either(one: Filter, other: Filter) -> Filter:
    first, second = one.holds, other.holds
    return Filter({"$or": [one.json, other.json]}, lambda doc: first(doc) or second(doc))
