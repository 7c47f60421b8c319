"""Calls one collection of one daemon."""

import http.client
import json
import os
import ssl
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

# A filter may pass over many documents before the first match is sent.
TIMEOUT_SECONDS = 3600


class TerraceError(Exception):
    """A daemon has refused, or the options or the data are wrong. The message names the cause."""


@dataclass(frozen=True)
class Access:
    """The files are read wherever a task runs, so that no secret travels with it."""

    token_file: str | None
    ca_file: str | None
    patience_seconds: float

    def headers(self) -> dict[str, str]:
        token = os.environ.get("TERRACE_TOKEN", "").strip()
        if self.token_file:
            lines = map(str.strip, Path(self.token_file).read_text("utf-8-sig").splitlines())
            token = next((line for line in lines if line and not line.startswith("#")), "")

        return {"Authorization": f"Bearer {token}"} if token else {}


@dataclass(frozen=True)
class Daemon:
    url: str
    collection: str
    access: Access = field(repr=False)

    def call(
        self,
        method: str,
        path: str = "",
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        tolerated: Collection[int] = (),
    ) -> Any:
        """Gives the reply's JSON, or None for a status that is tolerated. The request may be made twice."""
        with closing(self._respond(method, path, body, headers or {}, tolerated)) as response:
            return None if response.status in tolerated else json.loads(b"".join(self._pieces(response)))

    def export(self, **parameters: str) -> Iterator[bytes]:
        """Gives the documents of one snapshot. It fails if the transfer breaks."""
        with closing(self._respond("GET", f"/export?{urlencode(parameters)}", None, {}, ())) as response:
            unfinished: list[bytes] = []
            for piece in self._pieces(response):
                *lines, rest = piece.split(b"\n")
                if lines:
                    lines[0] = b"".join([*unfinished, lines[0]])
                    unfinished.clear()
                unfinished.append(rest)
                yield from lines

    def _pieces(self, response: http.client.HTTPResponse) -> Iterator[bytes]:
        try:
            while piece := response.read(1 << 16):
                yield piece
        except (OSError, http.client.HTTPException) as error:
            raise TerraceError(f"the reply of {self.url} broke off: {error!r}") from error

    def _respond(
        self, method: str, path: str, body: bytes | None, headers: Mapping[str, str], tolerated: Collection[int]
    ) -> http.client.HTTPResponse:
        deadline = time.monotonic() + self.access.patience_seconds
        route = f"{urlsplit(self.url).path}/v1/collections/{quote(self.collection, safe='')}{path}"
        headers = {**headers, **self.access.headers(), "Connection": "close"}

        while True:
            connection = self._connect()
            try:
                connection.request(method, route, body, headers)
                response = connection.getresponse()
                if response.status < 300 or response.status in tolerated:
                    return response
                cause, may_pass = f"answered {response.status}: {_detail(response.read())}", response.status == 503
            except (OSError, http.client.HTTPException) as error:
                cause, may_pass = f"did not answer: {error!r}", not isinstance(error, ssl.SSLCertVerificationError)

            connection.close()
            if not may_pass or time.monotonic() >= deadline:
                raise TerraceError(f"{self.url} {cause}")
            time.sleep(1)

    def _connect(self) -> http.client.HTTPConnection:
        address = urlsplit(self.url)
        if address.scheme == "http":
            return http.client.HTTPConnection(address.netloc, timeout=TIMEOUT_SECONDS)

        trust = ssl.create_default_context(cafile=self.access.ca_file)
        return http.client.HTTPSConnection(address.netloc, timeout=TIMEOUT_SECONDS, context=trust)


def _detail(reply: bytes) -> str:
    try:
        return str(json.loads(reply)["detail"])
    except (ValueError, LookupError, TypeError):
        return repr(reply[:200])
