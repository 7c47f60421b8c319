"""An Apache Spark data source over several Terrace daemons."""

import json

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql.types import StructType

from . import probe
from .daemon import TerraceError
from .options import Options
from .source import TerraceSource

__all__ = ["TerraceError", "TerraceSource", "read", "register"]


def register(spark: SparkSession) -> None:
    """Adds the format "terrace" to a session."""
    spark.dataSource.register(TerraceSource)


def read(
    spark: SparkSession, where: Column | str | None = None, schema: StructType | str | None = None, **options: str
) -> DataFrame:
    """The rows for which `where` holds. The daemons apply as much of it as they can, with their indexes."""
    register(spark)
    frame = spark.read.format(TerraceSource.name()).load(schema=schema, **options)
    if where is None:
        return frame

    conjuncts = [Options.parse(options).filter, *probe.conjuncts_of(spark, frame.schema, where)]
    if conjuncts := [it for it in conjuncts if it]:
        options["filter"] = json.dumps({"$and": conjuncts})
    return spark.read.format(TerraceSource.name()).load(schema=frame.schema, **options).where(where)
