"""Which daemon holds which key, and the record by which each daemon knows its place.

The record is a blob of the collection, so it goes along when a daemon gets another address or is restored.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .daemon import Daemon, TerraceError

RECORD = "/blobs/spark/placement"
FORMAT = 1


@dataclass(frozen=True)
class Placement:
    daemons: tuple[Daemon, ...]
    key: str
    key_type: str
    # False for collections that were filled by other means. Any of them may then hold any key.
    is_hashed: bool

    def position_of(self, key: int | str) -> int:
        """Stored data depends on this, so it never changes."""
        digest = hashlib.blake2b(str(key).encode(), digest_size=8).digest()
        return int.from_bytes(digest, "big") % len(self.daemons)


def find(daemons: Sequence[Daemon]) -> Placement:
    """Puts the daemons in their order. It refuses any list but that which the data was written with."""
    descriptions = [daemon.call("GET", tolerated=[404]) for daemon in daemons]
    records = [_record_of(daemon) for daemon in daemons]

    if is_hashed := any(records):
        _check(daemons, records)
        order = sorted(range(len(daemons)), key=lambda it: records[it]["position"])
        daemons = [daemons[it] for it in order]
    elif None in descriptions:
        lacking = daemons[descriptions.index(None)]
        raise TerraceError(f"{lacking.url} has no collection {lacking.collection!r}")

    keys = {(it["key"], it["key_type"]) for it in descriptions}
    if len(keys) > 1:
        raise TerraceError(f"the daemons' collections have different keys: {sorted(keys)}")
    key, key_type = keys.pop()
    return Placement(tuple(daemons), key, key_type, is_hashed)


def found(daemons: Sequence[Daemon], key: str, key_type: str) -> Placement:
    """As `find`, but first gives the daemons their places, if they hold no data yet.

    The records follow from the addresses alone, so jobs that start together agree, and one that was cut short is
    completed by the next.
    """
    daemons = sorted(daemons, key=lambda daemon: daemon.url)
    name = hashlib.blake2b(json.dumps([it.url for it in daemons]).encode(), digest_size=16).hexdigest()
    wanted = [{"format": FORMAT, "list": name, "position": it, "count": len(daemons)} for it in range(len(daemons))]

    records = [_record_of(daemon) for daemon in daemons]
    descriptions = [daemon.call("GET", tolerated=[404]) for daemon in daemons]
    is_empty = not any(it and it["documents"] for it in descriptions)
    is_ours = all(record in (None, own) for record, own in zip(records, wanted, strict=True))

    for daemon, it in zip(daemons, descriptions, strict=True):
        if it and (it["key"], it["key_type"]) != (key, key_type):
            raise TerraceError(f"{daemon.url} has the {it['key_type']} key {it['key']!r}, not the {key_type} {key!r}")

    if is_ours and None in records and (is_empty or len(daemons) == 1):
        for daemon, description, record in zip(daemons, descriptions, wanted, strict=True):
            if not description:
                daemon.call("PUT", body=json.dumps({"key": key, "key_type": key_type}).encode())
            daemon.call("PUT", RECORD, json.dumps(record).encode(), {"If-None-Match": "*"}, tolerated=[412])
    elif not any(records):
        raise TerraceError(
            f"{daemons[0].collection!r} has documents that were not placed by their keys, so a key could end up on "
            "two daemons; read them, and write them to a new collection"
        )

    return find(daemons)


def _record_of(daemon: Daemon) -> Any:
    record = daemon.call("GET", RECORD, tolerated=[404])
    if record and record["format"] != FORMAT:
        raise TerraceError(f"{daemon.url} has a placement of format {record['format']}, which needs a newer package")
    return record


def _check(daemons: Sequence[Daemon], records: Sequence[Any]) -> None:
    first = next(record for record in records if record)
    strangers = [
        it.url for it, record in zip(daemons, records, strict=True) if not record or record["list"] != first["list"]
    ]
    positions = sorted(record["position"] for record in records if record)

    if strangers:
        cause = f"{strangers[0]} is not one of them"
    elif positions != list(range(first["count"])):
        cause = f"the list has {len(set(positions))} of them, under {len(positions)} addresses"
    else:
        return
    raise TerraceError(
        f"{daemons[0].collection!r} was written to {first['count']} daemons, and {cause}; to change the daemons, "
        "read it with the old list, and write a new collection"
    )
