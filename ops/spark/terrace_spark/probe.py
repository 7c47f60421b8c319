"""Has Spark say which parts of a condition it could push down.

Spark keeps one plan for all scans of a loaded Python source, and each pushdown overwrites it. So after
`frame.where(a).count()`, `frame.count()` would miss rows without a word, as would one side of a union or a self-join.
The real source therefore takes no pushdown. This one does, is used once, and reads nothing. Its answer becomes a
fixed option of the real one.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import Column, SparkSession
from pyspark.sql import datasource as ds
from pyspark.sql import types as t

from . import filters

SETTING = "spark.sql.python.filterPushdown.enabled"


def conjuncts_of(spark: SparkSession, columns: t.StructType, where: Column | str) -> list[dict[str, Any]]:
    """Terrace filters, all of which hold for each row that `where` holds for."""
    spark.dataSource.register(Probe)
    before = spark.conf.get(SETTING, None)
    spark.conf.set(SETTING, "true")

    try:
        spark.read.format(Probe.name()).load(schema=columns).where(where).isEmpty()
    except PySparkException as error:
        if not (answer := re.search(r"Answer: ([0-9a-f]+)", str(error))):
            raise
        return list(json.loads(bytes.fromhex(answer[1])))
    finally:
        spark.conf.set(SETTING, before or "false")
    return []


class Answer(Exception):
    """Spark plans in another process, from which nothing else comes back."""


class Probe(ds.DataSource):
    @classmethod
    def name(cls) -> str:
        return "terrace_probe"

    def reader(self, schema: t.StructType) -> "ProbeReader":
        return ProbeReader(schema)


class ProbeReader(ds.DataSourceReader):
    def __init__(self, columns: t.StructType) -> None:
        self.columns = columns

    def pushFilters(self, spark: list[ds.Filter]) -> Iterable[ds.Filter]:
        raise Answer(json.dumps(filters.translate(spark, self.columns)).encode().hex())

    def read(self, partition: ds.InputPartition) -> Iterator[tuple[Any, ...]]:
        return iter(())
