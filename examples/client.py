"""Terrace from Python, with the standard library alone. It needs `terrace serve`, or the daemon in TERRACE_URL."""

import http.client
import json
import os
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode, urlsplit

ADDRESS = urlsplit(os.environ.get("TERRACE_URL", "http://127.0.0.1:7410"))
TOKEN = os.environ.get("TERRACE_TOKEN")


class Refused(Exception):
    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem["detail"])
        self.code: str = problem["code"]


class Collection:
    def __init__(self, name: str) -> None:
        connect = http.client.HTTPSConnection if ADDRESS.scheme == "https" else http.client.HTTPConnection
        self.connection, self.path = connect(ADDRESS.netloc), f"/v1/collections/{name}"

    def request(self, method: str, path: str, body: Any = None, etag: str | None = None) -> tuple[bytes, str | None]:
        """Gives the reply and its ETag. A reply with Retry-After means that nothing was done."""
        headers = ({"Authorization": f"Bearer {TOKEN}"} if TOKEN else {}) | ({"If-Match": etag} if etag else {})

        while True:
            self.connection.request(method, self.path + path, None if body is None else json.dumps(body), headers)
            response = self.connection.getresponse()
            reply = response.read()

            if response.status < 300:
                return reply, response.getheader("ETag")
            if not (pause := response.getheader("Retry-After")):
                raise Refused(json.loads(reply))
            time.sleep(int(pause))

    def call(self, method: str, path: str = "", body: Any = None) -> Any:
        return json.loads(self.request(method, path, body)[0])

    def find(self, **query: Any) -> Iterator[Any]:
        """Gives every match, a page at a time."""
        while True:
            page = self.call("POST", "/query", query)
            yield from (hit["doc"] for hit in page["hits"])

            if page["next"] is None:
                return
            query["after"] = page["next"]

    def increase(self, key: str, member: str) -> Any:
        """Reads, changes and writes, and starts again if another client came between."""
        while True:
            text, etag = self.request("GET", f"/docs/{key}")
            value = json.loads(text)[member] + 1
            try:
                self.request("PATCH", f"/docs/{key}", {member: value}, etag)
                return value
            except Refused as refusal:
                if refusal.code != "precondition_failed":
                    raise


def main() -> None:
    readings = Collection("readings")
    readings.call("PUT", body={"key_type": "integer"})
    readings.call("PUT", "/indexes/by_celsius", {"kind": "btree", "fields": ["celsius"]})

    # Batches are far faster than single writes, and each is all or nothing.
    documents = [{"_id": n, "sensor": f"s{n % 10}", "celsius": n % 25, "limit": 30} for n in range(5000)]
    batches = (documents[start : start + 1000] for start in range(0, len(documents), 1000))
    print("wrote", sum(readings.call("POST", "/docs", batch)["written"] for batch in batches), "readings")

    warm = readings.find(filter={"celsius": {"$gte": 20}}, sort=["-celsius"], limit=300)
    print("paged through", sum(1 for _ in warm), "warm ones")

    print("raised the limit to", readings.increase("7", "limit"))

    lines, _ = readings.request("GET", "/export?" + urlencode({"filter": json.dumps({"sensor": "s3"})}))
    print("exported", len(lines.splitlines()), "of s3")


if __name__ == "__main__":
    main()
