"""Turns Spark's values into JSON, and back. A value that does not fit is an error, never a null."""

import base64
import json
import math
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

from pyspark.sql import types as t

from .daemon import TerraceError
from .schema import IS_JSON

Encoder = Callable[[Any], str]
Decoder = Callable[[Any], Any]


def encoder(kind: t.DataType) -> Encoder:
    """For values as Arrow gives them."""
    encode = _encoder(kind)
    return lambda value: "null" if value is None else encode(value)


def _encoder(kind: t.DataType) -> Encoder:
    match kind:
        case t.StringType() | t.BooleanType() | t.IntegralType() | t.NullType():
            return _text
        case t.FloatType() | t.DoubleType():
            return _finite
        case t.DecimalType():
            return lambda value: f"{value:f}"
        case t.DateType() | t.TimestampNTZType():
            return lambda value: _text(value.isoformat())
        case t.TimestampType():
            return lambda value: _text(value.astimezone(UTC).isoformat("T", "microseconds").replace("+00:00", "Z"))
        case t.BinaryType():
            return lambda value: _text(base64.b64encode(value).decode())
        case t.ArrayType():
            element = encoder(kind.elementType)
            return lambda values: "[" + ",".join(map(element, values)) + "]"
        case t.MapType(keyType=t.StringType()):
            member = encoder(kind.valueType)
            return lambda pairs: "{" + ",".join(f"{_text(name)}:{member(value)}" for name, value in pairs) + "}"
        case t.StructType() if len(set(kind.names)) == len(kind.names):
            fields = [(field.name, _text(field.name), _field_encoder(field)) for field in kind]
            return lambda row: "{" + ",".join(f"{label}:{encode(row[name])}" for name, label, encode in fields) + "}"
    raise TerraceError(f"JSON cannot hold {kind.simpleString()}; cast it, or leave it out")


def _field_encoder(field: t.StructField) -> Encoder:
    if field.metadata.get(IS_JSON):
        return lambda value: "null" if value is None else _text(json.loads(value))
    return encoder(field.dataType)


_text: Encoder = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=float).encode


def _finite(value: float) -> str:
    if not math.isfinite(value):
        raise ValueError(f"JSON has no {value}; replace it, as with nanvl()")
    return repr(value)


def parser(columns: t.StructType) -> Callable[[bytes], Any]:
    """Reads a document, and keeps the digits of its numbers where a column needs them."""
    if "decimal(" in columns.simpleString():
        return lambda line: json.loads(line, parse_float=Decimal)
    return json.loads


def decoder(kind: t.DataType, name: str) -> Decoder:
    accepted, convert = _decoder(kind, name)

    def decode(value: Any) -> Any:
        if value is not None and type(value) not in accepted:
            raise ValueError(f"{name!r} is {value!r:.100}, and no {kind.simpleString():.100}")
        return None if value is None else convert(value)

    return decode


def _decoder(kind: t.DataType, name: str) -> tuple[tuple[type, ...], Decoder]:
    match kind:
        case t.StringType():
            return (str,), str
        case t.BooleanType():
            return (bool,), bool
        case t.NullType():
            return (), bool
        case t.IntegralType():
            return (int, float, Decimal), _whole
        case t.FloatType() | t.DoubleType():
            return (int, float, Decimal), float
        case t.DecimalType():
            return (int, Decimal), Decimal
        case t.DateType():
            return (str,), _date
        case t.TimestampNTZType():
            return (str,), lambda text: _time(text, has_zone=False)
        case t.TimestampType():
            return (str,), lambda text: _time(text, has_zone=True)
        case t.BinaryType():
            return (str,), lambda text: base64.b64decode(text, validate=True)
        case t.ArrayType():
            element = decoder(kind.elementType, name)
            return (list,), lambda values: [element(value) for value in values]
        case t.MapType(keyType=t.StringType()):
            member = decoder(kind.valueType, name)
            return (dict,), lambda members: {key: member(value) for key, value in members.items()}
        case t.StructType():
            fields = [(field.name, _field_decoder(field)) for field in kind]
            return (dict,), lambda members: tuple(decode(members.get(key)) for key, decode in fields)
    raise TerraceError(f"JSON cannot hold {name!r}, which is {kind.simpleString()}")


def _field_decoder(field: t.StructField) -> Decoder:
    if field.metadata.get(IS_JSON):
        return lambda value: None if value is None else _text(value)
    return decoder(field.dataType, field.name)


def _whole(value: float) -> int:
    if value != int(value):
        raise ValueError(f"{value} is not a whole number")
    return int(value)


def _date(text: str) -> date:
    """In the one spelling that a filter compares with."""
    day = date.fromisoformat(text)
    if day.isoformat() != text:
        raise ValueError(f"{text!r} is not written as {day}")
    return day


def _time(text: str, has_zone: bool) -> datetime:
    time = datetime.fromisoformat(text)
    if (time.tzinfo is not None) != has_zone:
        raise ValueError(f"{text!r} needs the type {'timestamp_ntz' if has_zone else 'timestamp'}")
    return time
