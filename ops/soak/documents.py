"""Random documents and patches, with fields for every kind of index."""

import random

from model import Json

STATES = ("new", "open", "held", "sent", "paid", "lost", "void", "done")
SPAN = 10_000
"""Every number that is indexed is less than this, and not negative."""


def word(rng: random.Random) -> str:
    return f"w{int(2000 * rng.random() ** 3)}"


def tag(rng: random.Random) -> str:
    return f"t{rng.randrange(30)}"


def sku(rng: random.Random) -> str:
    return f"sku-{rng.randrange(1500)}"


def folder(rng: random.Random) -> str:
    return f"/site{rng.randrange(12)}/{rng.randrange(30)}"


def position(rng: random.Random) -> list[float]:
    return [round(rng.uniform(-20, 20), 5), round(rng.uniform(30, 60), 5)]


def _parts(rng: random.Random) -> list[Json]:
    """The members of one document, in the groups that a patch sets or removes together."""
    start = rng.randrange(SPAN)
    return [
        {"n": rng.randrange(SPAN)},
        {"price": rng.randrange(SPAN), "state": rng.choice(STATES)},
        {"tags": [tag(rng) for _ in range(rng.randrange(4))]},
        # With a space at each end, a search for " word " in the string finds whole words.
        {"text": f" {' '.join(word(rng) for _ in range(rng.randint(1, 12)))} "},
        {"at": {"type": "Point", "coordinates": position(rng)}},
        {"sku": sku(rng), "url": f"{folder(rng)}/{rng.randrange(1000)}"},
        {"row": rng.randrange(40), "shelf": rng.randrange(40)},
        {"x": rng.randrange(SPAN), "y": rng.randrange(SPAN)},
        {"from": start, "to": start + rng.choice((1, 10, 100, 1000))},
        {"notes": {rng.choice("abcd"): rng.randbytes(rng.randrange(150)).hex()}},
    ]


class Documents:
    """Combines parts that were made beforehand, which is several times cheaper than making each afresh."""

    def __init__(self, rng: random.Random) -> None:
        self._pools = list(zip(*(_parts(rng) for _ in range(8192)), strict=True))

    def whole(self, rng: random.Random) -> Json:
        document: Json = {}
        for pool in self._pools:
            document |= pool[rng.getrandbits(13)]
        if rng.random() < 0.0005:
            document["notes"] = {"long": rng.randbytes(20_000).hex()}
        return document

    def patch(self, rng: random.Random) -> Json:
        patch: Json = rng.choice(rng.choice(self._pools)) | rng.choice(rng.choice(self._pools))
        if rng.random() < 0.2:
            patch |= dict.fromkeys(rng.choice(self._pools)[0])
        return patch
