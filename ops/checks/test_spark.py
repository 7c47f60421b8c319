"""The Spark data source, in local mode over three daemons, beside one daemon that holds everything."""

import json
import os
import random
import re
import sys
import unittest
from datetime import UTC, date, datetime
from decimal import Decimal

import terrace_spark
from daemon import Daemon
from pyspark import TaskContext
from pyspark.sql import SparkSession
from pyspark.sql import functions as f

ORDERS = "id long, customer string, amount double, day date, ship struct<zip: string>"


class Spark(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
        settings = {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.log.level": "OFF",
            "spark.sql.shuffle.partitions": "2",
        }
        # Each task may be tried twice.
        cls.spark = SparkSession.builder.master("local[2,2]").config(map=settings).getOrCreate()
        cls.addClassCleanup(cls.spark.stop)
        terrace_spark.register(cls.spark)

        owner = cls()
        cls.addClassCleanup(owner.doCleanups)
        *cls.three, cls.one = [Daemon(owner) for _ in range(4)]

        rng = random.Random(1)
        cls.orders = [
            (
                n,
                rng.choice([None, "a.b", *"ABCDEFG"]),
                rng.randrange(400) / 4,
                date(2024, 1, rng.randint(1, 31)),
                (f"{n % 7:03}",),
            )
            for n in range(-1000, 5000)
        ]
        orders = cls.spark.createDataFrame(cls.orders, ORDERS)
        cls.write(orders, "orders", key="id")
        cls.write(orders, "orders", [cls.one], key="id")

    @classmethod
    def options(cls, collection, daemons):
        return {"daemons": ",".join(it.url for it in daemons or cls.three), "collection": collection}

    @classmethod
    def write(cls, frame, collection, daemons=None, **more):
        frame.write.format("terrace").options(**cls.options(collection, daemons), **more).mode("append").save()

    def read(self, collection, daemons=None, **more):
        return terrace_spark.read(self.spark, **self.options(collection, daemons), **more)

    def counts(self, collection):
        return [json.loads(it.call("GET", f"/v1/collections/{collection}"))["documents"] for it in self.three]

    def test_a_join_and_an_aggregation_agree_with_one_daemon(self):
        customers = self.spark.createDataFrame([(it, ord(it) % 3) for it in "ABCDEF"], "_id string, region int")
        self.write(customers, "customers")
        self.write(customers, "customers", [self.one])

        def totals(daemons):
            joined = self.read("orders", daemons).join(
                self.read("customers", daemons), f.col("customer") == f.col("_id")
            )
            return {row[0]: row[1] for row in joined.groupBy("region").sum("amount").collect()}

        expected = {
            region: sum(it[2] for it in self.orders if it[1] in list("ABCDEF") and ord(it[1]) % 3 == region)
            for region in range(3)
        }
        self.assertEqual([totals(self.three[::-1]), totals([self.one])], [expected] * 2)
        self.assertGreater(min(self.counts("orders")), 1800)

    def test_filters_reach_the_daemons_and_change_no_answer(self):
        for daemon in self.three:
            daemon.call("PUT", "/v1/collections/orders/indexes/amount", {"kind": "btree", "fields": ["amount"]})
        local = self.spark.createDataFrame(self.orders, ORDERS)
        conditions = [
            "amount >= 90 and day < date'2024-01-09' and ship.zip = '003'",
            "customer like 'a.%' and id not in (1, 2)",
            "not customer <=> 'A' and amount < 3",
            "customer is null and (amount = 1 or id < 0)",
            "amount = 1 or id < -990",
            f.col("id").isin(-5, 17, 99999),
        ]
        for condition in conditions:
            with self.subTest(str(condition)):
                remote = self.read("orders", where=condition, schema=ORDERS)
                self.assertEqual(sorted(remote.collect()), sorted(local.where(condition).collect()))

        self.assertEqual([self.read("orders", where=it).rdd.getNumPartitions() for it in (None, "id = 7")], [3, 1])

        # Reading the second document is an error, so a read that succeeds was not sent it.
        self.one.call("PUT", "/v1/collections/mixed")
        self.one.call("POST", "/v1/collections/mixed/docs", [{"n": 1, "m": 1}, {"n": 2, "m": "x"}])
        self.assertEqual(self.read("mixed", [self.one], where="n < 2", schema="n long, m long").count(), 1)
        with self.assertRaisesRegex(Exception, "'m' is 'x', and no bigint"):
            self.read("mixed", [self.one], schema="n long, m long").collect()
        self.assertEqual(self.read("mixed", [self.one], filter='{"n": 2}').first().m, '"x"')

    def test_one_frame_serves_queries_with_different_filters(self):
        self.spark.conf.set("spark.sql.python.filterPushdown.enabled", "true")
        self.addCleanup(self.spark.conf.unset, "spark.sql.python.filterPushdown.enabled")
        frame = self.read("orders", where="id < 0")

        self.assertEqual(frame.where("id = -1").union(frame.where("id < -990")).count(), 11)
        self.assertEqual(frame.count(), 1000)

    def test_a_task_that_is_run_again_does_no_harm(self):
        def rows(numbers):
            yield from ((n, "x" * 200) for n in numbers)
            if TaskContext.get().attemptNumber() == 0:
                raise OSError("the executor is lost")

        before = self.written()
        numbers = self.spark.sparkContext.parallelize(range(50_000), 1)
        self.write(numbers.mapPartitions(rows).toDF("id long, pad string"), "retried", key="id")

        self.assertGreater(self.written() - before, 50_000)
        self.assertEqual(sum(self.counts("retried")), 50_000)

    def written(self):
        pages = (it.call("GET", "/metrics") for it in self.three)
        return sum(int(re.search(r"^terrace_documents_written_total (\d+)", it, re.MULTILINE)[1]) for it in pages)

    def test_another_list_of_daemons_is_refused(self):
        frame = self.spark.createDataFrame(self.orders[:9], ORDERS)

        with self.assertRaisesRegex(Exception, "written to 3 daemons, and the list has 2 of them"):
            self.read("orders", self.three[:2])
        with self.assertRaisesRegex(Exception, "is not one of them"):
            self.write(frame, "orders", [*self.three[:2], self.one])
        self.assertEqual(sum(self.counts("orders")), len(self.orders))

    def test_each_type_comes_back(self):
        columns = "_id string, at timestamp, local timestamp_ntz, price decimal(30,9), raw binary, tags map<string,array<int>>"
        at = datetime(2024, 3, 31, 1, 2, 3, 4)
        rows = [
            ("é\n", at.replace(tzinfo=UTC), at, Decimal("12345678901234567890.000000001"), b"\0\xff", {"a": [1, None]}),
            ("b", *[None] * 5),
        ]
        frame = self.spark.createDataFrame(rows, columns)
        self.write(frame, "types")

        self.assertCountEqual(self.read("types").collect(), frame.collect())
