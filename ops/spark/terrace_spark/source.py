"""The data source, its reader and its writer."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow
from pyspark.sql import datasource as ds
from pyspark.sql import types as t

from . import filters, placement, schema, values
from .daemon import TerraceError
from .options import Options

# Half of the smallest `max_body` that a daemon can have.
BATCH_BYTES = 512 << 10


class TerraceSource(ds.DataSource):
    @classmethod
    def name(cls) -> str:
        return "terrace"

    def schema(self) -> t.StructType:
        options = Options.parse(self.options)
        return schema.of(placement.find(options.daemons), options.sample)

    def reader(self, schema: t.StructType) -> "Reader":
        return Reader(Options.parse(self.options), schema)

    def writer(self, schema: t.StructType, overwrite: bool) -> "Writer":
        if overwrite:
            raise TerraceError('no write across daemons is atomic, so none overwrites; use mode("append")')
        return Writer(Options.parse(self.options), schema)


class Reader(ds.DataSourceReader):
    """One task for each daemon, which reads one snapshot of it. `probe` says why it takes no pushdown."""

    def __init__(self, options: Options, columns: t.StructType) -> None:
        self.placement, self.columns, self.filter = placement.find(options.daemons), columns, options.filter

    def partitions(self) -> Sequence[ds.InputPartition]:
        positions = set(range(len(self.placement.daemons)))
        key_type = int if self.placement.key_type == "integer" else str

        if self.placement.is_hashed and filters.is_plain(self.placement.key):
            for keys in filters.choices(self.filter, self.placement.key):
                if all(type(key) is key_type for key in keys):
                    positions &= set(map(self.placement.position_of, keys))

        return [ds.InputPartition(position) for position in sorted(positions) or [0]]

    def read(self, partition: ds.InputPartition) -> Iterator[tuple[Any, ...]]:
        daemon, key = self.placement.daemons[partition.value], self.placement.key
        parse, decode = values.parser(self.columns), values.decoder(self.columns, "the document")

        parameters = {"filter": json.dumps(self.filter)}
        names = [key, *self.columns.names]
        if all(map(filters.is_plain, names)) and len(fields := ",".join(names)) < 500:
            parameters["fields"] = fields

        for document in map(parse, daemon.export(**parameters)):
            try:
                yield decode(document)
            except (ValueError, OverflowError) as error:
                raise TerraceError(f"{daemon.url}, key {document[key]!r}: {error}; give another schema") from error


class Writer(ds.DataSourceArrowWriter):
    """Puts each row where its key belongs. A task that is run again puts the same rows in the same places."""

    def __init__(self, options: Options, columns: t.StructType) -> None:
        existing = options.daemons[0].call("GET", tolerated=[404])
        key = options.key or (existing["key"] if existing else "_id")
        if key not in columns.names or not isinstance(columns[key].dataType, t.StringType | t.IntegralType):
            raise TerraceError(
                f"the key {key!r} must be a column of strings or integers; name one with the option 'key'"
            )
        values.encoder(columns)

        key_type = "string" if isinstance(columns[key].dataType, t.StringType) else "integer"
        self.placement, self.columns = placement.found(options.daemons, key, key_type), columns

        # Documents from elsewhere may have columns that a record of these would hide.
        first = self.placement.daemons[0]
        if schema.is_recorded(first) or not any(it.call("GET")["documents"] for it in self.placement.daemons):
            schema.record(first, columns)

    def write(self, iterator: Iterator[pyarrow.RecordBatch]) -> ds.WriterCommitMessage:
        encode, key = values.encoder(self.columns), self.placement.key
        bodies = [bytearray() for _ in self.placement.daemons]

        def send(position: int) -> None:
            if bodies[position]:
                self.placement.daemons[position].call("POST", "/docs", bytes(bodies[position]))
                bodies[position].clear()

        for row in (row for batch in iterator for row in batch.to_pylist()):
            try:
                if row[key] is None:
                    raise ValueError("a key cannot be null")
                line = f"{encode(row)}\n".encode()
            except ValueError as error:
                raise TerraceError(f"the row with {key!r} {row[key]!r}: {error}") from error

            position = self.placement.position_of(row[key])
            if len(bodies[position]) + len(line) > BATCH_BYTES:
                send(position)
            bodies[position] += line

        for position in range(len(bodies)):
            send(position)
        return ds.WriterCommitMessage()
