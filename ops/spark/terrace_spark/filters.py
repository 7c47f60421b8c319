"""Makes a Terrace filter of Spark's. It may match more rows, since Spark checks each again, and never fewer."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any
from urllib.parse import quote_plus

from pyspark.sql import datasource as ds
from pyspark.sql import types as t

from .schema import IS_JSON

# The filter travels in a URL, and proxies take 8 KiB.
MOST_BYTES = 6000

OPERATORS = {
    ds.EqualTo: "$eq",
    ds.EqualNullSafe: "$eq",
    ds.GreaterThan: "$gt",
    ds.GreaterThanOrEqual: "$gte",
    ds.LessThan: "$lt",
    ds.LessThanOrEqual: "$lte",
    ds.In: "$in",
}
OPPOSITES = {"$eq": "$ne", "$in": "$nin"}
PATTERNS = {ds.StringStartsWith: "^{}", ds.StringEndsWith: "{}$", ds.StringContains: "{}"}

# A path, an operator, and its argument.
Condition = tuple[str, str, Any]


def translate(filters: Iterable[ds.Filter], columns: t.StructType) -> list[dict[str, Any]]:
    found = [condition for it in filters if (condition := _condition(it, columns))]

    # Spark adds "is not null" to each comparison, which only costs an index more work.
    compared = {path for path, _, value in found if value is not None}
    found = [it for it in found if it[1:] != ("$ne", None) or it[0] not in compared]

    kept, length = [], 0
    for path, operator, value in found:
        conjunct = {path: {operator: value}}
        if length + (more := len(quote_plus(json.dumps(conjunct))) + 4) <= MOST_BYTES:
            kept.append(conjunct)
            length += more
    return kept


def choices(terrace: Any, path: str) -> Iterator[list[Any]]:
    """Lists of values, in each of which a filter requires the scalar at `path` to be."""
    match terrace:
        case {"$and": list(conjuncts)}:
            for conjunct in conjuncts:
                yield from choices(conjunct, path)

    match terrace.get(path) if isinstance(terrace, dict) else None:
        case {"$in": list(values)}:
            yield values
        case {"$eq": value} | (int() | str() as value):
            yield [value]


def _condition(spark: Any, columns: t.StructType) -> Condition | None:
    if isinstance(spark, ds.Not):
        inner = _condition(spark.child, columns)
        return (inner[0], OPPOSITES[inner[1]], inner[2]) if inner and inner[1] in OPPOSITES else None

    kind = _type_at(getattr(spark, "attribute", ()), columns)
    if not isinstance(kind, t.IntegralType | t.DoubleType | t.BooleanType | t.DateType) and kind != t.StringType():
        return None
    path = ".".join(spark.attribute)

    if isinstance(spark, ds.IsNull | ds.IsNotNull):
        return path, "$eq" if isinstance(spark, ds.IsNull) else "$ne", None
    if pattern := PATTERNS.get(type(spark)):
        return path, "$regex", pattern.format(re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", spark.value))

    values = list(spark.value) if isinstance(spark, ds.In) else [spark.value]
    if type(spark) not in OPERATORS or any(isinstance(it, float) and not math.isfinite(it) for it in values):
        return None
    values = [it.isoformat() if isinstance(it, date) else it for it in values]
    return path, OPERATORS[type(spark)], values if isinstance(spark, ds.In) else values[0]


def _type_at(names: Iterable[str], columns: t.StructType) -> t.DataType | None:
    """None where no path of Terrace's means just that column."""
    kind: t.DataType = columns
    for name in names:
        if not isinstance(kind, t.StructType) or name not in kind.names or not is_plain(name):
            return None
        if kind[name].metadata.get(IS_JSON):
            return None
        kind = kind[name].dataType
    return kind


def is_plain(name: str) -> bool:
    """Whether it can stand in a path, and in a list of paths."""
    return re.fullmatch(r"[^$.,][^.,]*", name) is not None
