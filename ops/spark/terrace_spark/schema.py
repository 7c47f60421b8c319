"""A collection's columns: as its writers recorded them, or else as its documents have them."""

import json
from collections.abc import Iterable
from itertools import islice
from typing import Any

from pyspark.sql import types as t

from .daemon import Daemon, TerraceError
from .placement import Placement

RECORD = "/blobs/spark/schema"

# In a string field's metadata: it holds values of several types, as JSON.
IS_JSON = "terrace.json"


def of(placement: Placement, sample: int | None) -> t.StructType:
    if recorded := _recorded(placement.daemons[0]):
        return recorded

    key = t.LongType() if placement.key_type == "integer" else t.StringType()
    shape: Shape = {placement.key: key}
    for daemon in placement.daemons:
        for line in islice(daemon.export(), sample):
            shape = _widen(shape, json.loads(line))

    columns = _to_type(shape)
    assert isinstance(columns, t.StructType)
    return columns


def record(daemon: Daemon, columns: t.StructType) -> None:
    """Adds the columns that are new. It refuses one that has had another type."""
    known = _recorded(daemon) or t.StructType()

    for field in columns:
        if field.name not in known.names:
            known.add(t.StructType([field]).toNullable()[0])
        elif (before := known[field.name].dataType.simpleString()) != field.dataType.simpleString():
            raise TerraceError(f"the column {field.name!r} was written as {before}; cast it to that")
    daemon.call("PUT", RECORD, known.json().encode())


def is_recorded(daemon: Daemon) -> bool:
    return _recorded(daemon) is not None


def _recorded(daemon: Daemon) -> t.StructType | None:
    recorded = daemon.call("GET", RECORD, tolerated=[404])
    return t.StructType.fromJson(recorded) if recorded else None


class _Mixed:
    pass


# None until a value has been seen; a list of one shape for arrays; members' shapes for objects.
Shape = None | t.DataType | _Mixed | list["Shape"] | dict[str, "Shape"]


def _widen(shape: Shape, value: Any) -> Shape:
    match value, shape:
        case (None, _) | (_, _Mixed()):
            return shape
        case bool(), None | t.BooleanType():
            return t.BooleanType()
        case bool(), _:
            return _Mixed()
        case int(), None | t.LongType() if -(2**63) <= value < 2**63:
            return t.LongType()
        case (float(), None | t.LongType() | t.DoubleType()) | (int(), t.DoubleType()):
            return t.DoubleType()
        case str(), None | t.StringType():
            return t.StringType()
        case list(), None | list():
            return [_widen_by_all(shape[0] if isinstance(shape, list) else None, value)]
        case dict(), None | dict():
            members = shape if isinstance(shape, dict) else {}
            for name, member in value.items():
                members[name] = _widen(members.get(name), member)
            return members
    return _Mixed()


def _widen_by_all(shape: Shape, values: Iterable[Any]) -> Shape:
    for value in values:
        shape = _widen(shape, value)
    return shape


def _to_type(shape: Shape) -> t.DataType | None:
    """None for what only JSON can hold."""
    match shape:
        case None:
            return t.StringType()
        case t.DataType():
            return shape
        case [element] if (element_type := _to_type(element)) is not None:
            return t.ArrayType(element_type)
        case dict() if shape:
            return t.StructType([_to_field(name, member) for name, member in shape.items()])
    return None


def _to_field(name: str, shape: Shape) -> t.StructField:
    found = _to_type(shape)
    return (
        t.StructField(name, t.StringType(), metadata={IS_JSON: True}) if found is None else t.StructField(name, found)
    )
