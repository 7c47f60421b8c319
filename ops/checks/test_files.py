"""Holds import and export to pyarrow and GDAL."""

import json
import unittest
import uuid
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
from daemon import TERRACE, Daemon, run

LOCAL = datetime(2024, 3, 31, 1, 2, 3, 4000)

# A type, a value, and the JSON that it becomes.
COLUMNS = {
    "tiny": (pa.int8(), -5, "-5"),
    "unsigned": (pa.uint64(), 2**64 - 1, "18446744073709551615"),
    "narrow": (pa.uint32(), 2**32 - 1, "4294967295"),
    "single": (pa.float32(), 0.1, "0.1"),
    "double": (pa.float64(), 1e300, "1e300"),
    "nan": (pa.float64(), float("nan"), "null"),
    "decimal": (pa.decimal128(30, 4), Decimal("-0.0120"), "-0.0120"),
    "wide": (pa.decimal256(50, 0), Decimal(10**45), str(10**45)),
    "text": (pa.large_string(), 'é"\n', r'"é\"\n"'),
    "coded": (pa.dictionary(pa.int8(), pa.string()), "a", '"a"'),
    "bytes": (pa.binary(), b"\0\xff", '"AP8="'),
    "uuid": (pa.uuid(), uuid.UUID(int=1).bytes, f'"{uuid.UUID(int=1)}"'),
    "day": (pa.date32(), date(1969, 12, 31), '"1969-12-31"'),
    "clock": (pa.time64("us"), time(1, 2, 3, 4), '"01:02:03.000004"'),
    "local": (pa.timestamp("ms"), LOCAL, '"2024-03-31T01:02:03.004"'),
    "instant": (pa.timestamp("ns", "UTC"), -1, '"1969-12-31T23:59:59.999999999Z"'),
    "nothing": (pa.null(), None, "null"),
    "lists": (pa.list_(pa.list_(pa.bool_())), [[True, None], [], None], "[[true,null],[],null]"),
    "structs": (
        pa.list_(pa.struct({"a": pa.list_(pa.int64()), "b": pa.string()})),
        [{"a": [1, 2], "b": None}, None, {"a": [], "b": "x"}],
        '[{"a":[1,2],"b":null},null,{"a":[],"b":"x"}]',
    ),
    "map": (pa.map_(pa.int32(), pa.list_(pa.string())), [(1, ["x"]), (2, None)], '{"1":["x"],"2":null}'),
}


class Files(unittest.TestCase):
    def setUp(self):
        self.daemon = Daemon(self)

    def terrace(self, *arguments):
        return run(TERRACE, *arguments, "--url", self.daemon.url, cwd=self.daemon.folder)

    def test_pyarrows_files_import_under_each_codec(self):
        rows = 700
        arrays = {name: pa.array([value, None] * (rows // 2), kind) for name, (kind, value, _) in COLUMNS.items()}
        table = pa.table({"_id": range(rows), **arrays})
        members = [",".join(f'"{name}":{"null" if odd else it[2]}' for name, it in COLUMNS.items()) for odd in (0, 1)]

        for number, codec in enumerate(["none", "snappy", "gzip", "brotli", "lz4", "zstd"]):
            with self.subTest(codec):
                layout = {"row_group_size": 400, "data_page_size": 100, "write_batch_size": 30}
                version = ["1.0", "2.0"][number % 2]
                pq.write_table(table, self.daemon.folder / "in", compression=codec, data_page_version=version, **layout)
                self.terrace("import", codec, "in")

                expected = [f'{{"_id":{row},{members[row % 2]}}}' for row in range(rows)]
                self.assertEqual(self.terrace("export", codec).splitlines(), expected)

    def test_sparks_old_timestamps_import(self):
        table = pa.table({"_id": [1], "at": [LOCAL.replace(tzinfo=UTC)]})
        pq.write_table(table, self.daemon.folder / "in", use_deprecated_int96_timestamps=True)
        self.terrace("import", "old", "in")

        self.assertEqual(json.loads(self.terrace("export", "old"))["at"], "2024-03-31T01:02:03.004Z")

    def test_pyarrow_and_gdal_read_the_exports(self):
        documents = [
            {
                "_id": f"k{n:05}",
                "n": n,
                "x": n / 4,
                "ok": n % 2 == 0,
                "tags": ["é"] * (n % 3),
                "note": None,
                "geometry": {"type": "Point", "coordinates": [n / 1000, -1.5]},
            }
            for n in range(5000)
        ]
        self.daemon.call("PUT", "/v1/collections/things")
        self.daemon.call("POST", "/v1/collections/things/docs", documents)
        self.terrace("export", "things", "--output", "out.parquet")
        self.terrace("export", "things", "--output", "out.geojson")

        self.assertEqual(pq.read_table(self.daemon.folder / "out.parquet").to_pylist(), documents)

        report = run("ogrinfo", "-ro", "-al", "-so", self.daemon.folder / "out.geojson")
        for line in ["Geometry: Point", "Feature Count: 5000", "(4.999000, -1.500000)", "n: Integer", "x: Real"]:
            self.assertIn(line, report)
