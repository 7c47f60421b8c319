"""Makes up a query about one client's documents, and sees that the indexes it names are used."""

import json
import random
from collections.abc import Iterable
from contextlib import suppress

import answers
import filters
from catalog import DIMENSIONAL, INDEXES, Collection
from failure import Failure, expect
from link import Link
from model import Json


class _Dropped(Exception):
    """An index was dropped under a query that cannot do without it."""


def _choose(rng: random.Random) -> tuple[list[str], filters.Filter, answers.Form]:
    """A filter and a form, with the indexes that can serve them."""
    name, other = rng.sample(list(INDEXES), 2)
    condition, form = INDEXES[name].serves(rng), rng.choice(answers.GENERAL)

    if (name == "rtree" or name in DIMENSIONAL) and rng.random() < 0.3:
        return [name], filters.by_tags(rng), answers.near_place if name == "rtree" else answers.near_point
    if rng.random() < 0.25 and not {name, other} <= set(DIMENSIONAL):
        join = rng.choice((filters.both, filters.either))
        return [name, other], join(condition, INDEXES[other].serves(rng)), form
    return [name], condition, form


async def check_one(link: Link, collection: Collection, owner: int, docs: Iterable[Json], rng: random.Random) -> None:
    """`docs` are all that `owner` has. Nobody else writes them, so the answer is known exactly."""
    names, condition, form = _choose(rng)
    tokens = {name: collection.ready.get(name) for name in names}
    is_forced = all(tokens.values()) and rng.random() < 0.7
    forced = names + ["owner"] * rng.randrange(2) if is_forced else []
    needed = [name for name in names if is_forced or name == "text"]
    if not all(tokens[name] for name in needed):
        return

    common = {"filter": {"owner": owner} | condition.json, "use": forced or "auto", "explain": True}
    last: list[object] = []
    used: set[str] = set()

    async def ask(request: Json) -> Json:
        request = common | request
        reply = await link.call("POST", f"{collection.path}/query", request, allow=(200, 400))
        answer: Json = reply.json()
        last[:] = request, answer.get("plan")

        if reply.status == 400 and any(collection.ready.get(name) is not tokens[name] for name in needed):
            raise _Dropped
        if reply.status == 400:
            raise Failure(f"a query was refused: {answer['detail']}")
        expect("the indexes that were named and not used", set(forced) - set(answer["plan"]["indexes"]), set())
        used.update(answer["plan"]["indexes"])
        return answer

    matches = list(filter(condition.holds, docs))
    with suppress(_Dropped):
        try:
            await form(ask, matches, rng)
        except Failure as failure:
            failure.add_note(f"  in {collection.name}, the request and its plan: {json.dumps(last)}")
            raise

        # An empty answer is checked too, but proves too little to count.
        if matches:
            counts = collection.trial.counts
            counts[f"answers: {form.__name__}"] += 1
            counts.update(f"answers by index: {name}" for name in used)
