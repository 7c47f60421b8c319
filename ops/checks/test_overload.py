"""500 connections write and query at once. SECONDS_OF_LOAD and MEMORY_MIB change the trial."""

import asyncio
import collections
import json
import os
import random
import time
import unittest
from pathlib import Path

from daemon import Daemon

CONNECTIONS = 500
SECONDS = float(os.environ.get("SECONDS_OF_LOAD", "8"))
MEMORY_MIB = int(os.environ.get("MEMORY_MIB", "256"))
BATCH = 500
EVENTS = "/v1/collections/events"
INDEXES = {"batch": "btree", "kind": "bitmap", "words": "text"}
QUERIES = [
    {"limit": 10_000},
    {"filter": {"kind": 3}, "count": True, "facets": ["kind"]},
    {"filter": {"$search": {"index": "words", "query": "w1 OR w2"}}, "limit": 10},
    {"sort": ["-words"], "limit": 1000, "facets": ["words"]},
]


async def exchange(link, line, body=b""):
    reader, writer = link
    writer.write(f"{line} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
    head = (await reader.readuntil(b"\r\n\r\n")).decode()
    await reader.readexactly(int(head.split("content-length: ")[1].split()[0]))

    status = int(head.split()[1])
    assert status == 200 or (status == 503 and "retry-after" in head) or status == 504, head
    return status


class Overload(unittest.TestCase):
    def test_memory_is_bounded_health_answers_and_nothing_acknowledged_is_lost(self):
        self.daemon = daemon = Daemon(self, f'engine.memory = "{MEMORY_MIB}MiB"\nserver.queue_timeout = "5s"')
        daemon.call("PUT", EVENTS)
        for field, kind in INDEXES.items():
            daemon.call("PUT", f"{EVENTS}/indexes/{field}", {"kind": kind, "fields": [field]})

        rng = random.Random(1)
        words = [" ".join(f"w{rng.randrange(5000)}" for _ in range(40)) for _ in range(BATCH)]
        self.batch = "".join(
            f'{{"batch": BATCH, "kind": {n % 7}, "words": "{words[n]} BATCH"}}\n' for n in range(BATCH)
        ).encode()
        self.acknowledged, self.statuses, self.health, self.batches = [], collections.Counter(), [], 0
        asyncio.run(self.load())

        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
        peak_mib = int(status.split("VmHWM:")[1].split()[0]) / 1024
        print(
            f"\n{dict(self.statuses)}; peak {peak_mib:.0f} of {MEMORY_MIB} MiB; slowest health check {max(self.health):.2f} s"
        )
        # The binary's own pages, and the connections' buffers, do not shrink with the budget.
        self.assertLess(peak_mib, 1.25 * MEMORY_MIB + 48)
        self.assertGreater(min(self.statuses["write", 200], self.statuses["query", 200]), 0)

        # A 503 promises that nothing was written, so the counts must agree exactly.
        daemon.kill()
        daemon.start()
        for wanted in ({}, {"batch": {"$in": self.acknowledged}}):
            reply = json.loads(daemon.call("POST", f"{EVENTS}/query", {"filter": wanted, "count": True, "limit": 0}))
            self.assertEqual(reply["count"], BATCH * len(self.acknowledged))

    async def load(self):
        self.end = time.monotonic() + SECONDS
        clients = asyncio.gather(*(self.client(random.Random(n), n % 2 == 0) for n in range(CONNECTIONS)))

        while not clients.done():
            began = time.monotonic()
            link = await asyncio.open_connection("127.0.0.1", self.daemon.port)
            self.assertEqual([await exchange(link, f"GET {path}") for path in ("/healthz", "/readyz")], [200, 200])
            link[1].close()
            self.health.append(time.monotonic() - began)
            await asyncio.sleep(0.1)
        await clients

    async def client(self, rng, is_writer):
        link = await asyncio.open_connection("127.0.0.1", self.daemon.port)

        while time.monotonic() < self.end:
            if is_writer:
                number = self.batches = self.batches + 1
                status = await exchange(link, f"POST {EVENTS}/docs", self.batch.replace(b"BATCH", b"%d" % number))
                self.acknowledged += [number] * (status == 200)
            else:
                status = await exchange(link, f"POST {EVENTS}/query", json.dumps(rng.choice(QUERIES)).encode())
            self.statuses["write" if is_writer else "query", status] += 1

            # A refusal that leaves a body unread ends its connection.
            if status != 200:
                link[1].close()
                link = await asyncio.open_connection("127.0.0.1", self.daemon.port)
        link[1].close()
