"""One HTTP connection to the daemon. It takes a fraction of the processor time that `http.client` does."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable, Container
from dataclasses import dataclass
from typing import Any, TypeVar

from failure import Failure, brief
from model import Json
from server import PATIENCE, Life, Server

Result = TypeVar("Result")
SUCCESS = range(200, 300)

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Interrupted(Exception):
    """The daemon was killed since this link's last reply. The request may or may not have taken effect."""


async def despite_kills(attempt: Callable[[], Awaitable[Result]]) -> Result:
    while True:
        try:
            return await attempt()
        except Interrupted:
            continue


@dataclass
class Reply:
    status: int
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def is_crowded_out(self) -> bool:
        return self.status == 503 and b"replies that other clients have yet to take" in self.body


@dataclass
class _Connection:
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    async def exchange(self, request: bytes) -> Reply:
        self.writer.write(request)
        head = await self.reader.readuntil(b"\r\n\r\n")
        status = int(head[9:12])

        if length := head.partition(b"\r\ncontent-length: ")[2]:
            return Reply(status, await self.reader.readexactly(int(length.partition(b"\r")[0])))
        return Reply(status, await self._chunks() if b"\r\ntransfer-encoding: chunked" in head else b"")

    async def _chunks(self) -> bytes:
        chunks = []
        while size := int(await self.reader.readuntil(b"\r\n"), 16):
            chunks.append((await self.reader.readexactly(size + 2))[:-2])
        await self.reader.readexactly(2)
        return b"".join(chunks)


class Link:
    """Never crosses a restart unnoticed: the first call that a kill affects raises `Interrupted`."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._life: Life | None = None
        self._connection: _Connection | None = None

    async def call(
        self, method: str, path: str, body: object = b"", *, allow: Container[int] = SUCCESS, header: str = ""
    ) -> Reply:
        """Any status outside `allow` is a failure. No fault exceeds parity, so no caller allows a 5xx.

        All clients share one thread. While that is held up their replies lie untaken, and the daemon rightly turns
        further reads away. Those are asked again, as `Retry-After` says.
        """
        deadline = time.monotonic() + PATIENCE
        while (reply := await self._ask(method, path, body, header)).is_crowded_out and time.monotonic() < deadline:
            self._server.journal.counts["reads asked again"] += 1
            await asyncio.sleep(1)

        if reply.status not in allow:
            raise Failure(f"{method} {path} gave {reply.status} {reply.body[:1000]!r}\n  for {brief(body)}")
        return reply

    async def _ask(self, method: str, path: str, body: object, header: str) -> Reply:
        content = body if isinstance(body, bytes) else _encode(body).encode()
        head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}\r\n"
        if header:
            head += f"{header}\r\n"

        life = self._life = self._life or await self._server.ready()
        try:
            async with asyncio.timeout(PATIENCE):
                connection = self._connection or await self._connect(life)
                return await connection.exchange(f"{head}\r\n".encode() + content)
        except TimeoutError:
            raise Failure(f"{method} {path} had no answer within {PATIENCE} s") from None
        except (OSError, asyncio.IncompleteReadError) as error:
            self.close()
            if life.is_doomed:
                raise Interrupted from None
            raise Failure(f"{method} {path} lost its connection with no kill: {error!r}") from None

    async def insist(self, method: str, path: str, body: object = b"", *, allow: Container[int] = SUCCESS) -> Reply:
        """For a request that may be repeated."""
        return await despite_kills(lambda: self.call(method, path, body, allow=allow))

    async def status(self) -> Json:
        status: Json = (await self.insist("GET", "/v1/admin/status")).json()
        return status

    async def await_status(self, what: str, is_so: Callable[[Json], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not is_so(status := await self.status()):
            if time.monotonic() > deadline:
                raise Failure(f"the status did not show {what} within {PATIENCE} s: {status['array']}")
            await asyncio.sleep(0.2)

    def close(self) -> None:
        if self._connection:
            self._connection.writer.close()
        self._life = self._connection = None

    async def _connect(self, life: Life) -> _Connection:
        self._connection = _Connection(*await asyncio.open_connection("127.0.0.1", life.port))
        return self._connection
