"""The options of a read or a write."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from .daemon import Access, Daemon, TerraceError

KNOWN = ("daemons", "collection", "key", "filter", "sample", "token_file", "ca_file", "patience")


@dataclass(frozen=True)
class Options:
    daemons: tuple[Daemon, ...]
    key: str | None
    filter: dict[str, Any]
    sample: int | None

    @classmethod
    def parse(cls, given: Mapping[str, str]) -> "Options":
        if unknown := sorted(set(given) - set(KNOWN)):
            raise TerraceError(f"unknown option {unknown[0]!r}; the options are {', '.join(KNOWN)}")
        if missing := [name for name in KNOWN[:2] if not given.get(name)]:
            raise TerraceError(f"the option {missing[0]!r} must be given")

        urls = [_url(text) for text in given["daemons"].split(",")]
        if len(set(urls)) < len(urls):
            raise TerraceError("the option 'daemons' names one daemon twice")
        access = Access(given.get("token_file"), given.get("ca_file"), _count("patience", given.get("patience", "60")))

        return cls(
            daemons=tuple(Daemon(url, given["collection"], access) for url in urls),
            key=given.get("key"),
            filter=_filter(given.get("filter", "{}")),
            sample=_count("sample", given["sample"]) if "sample" in given else None,
        )


def _url(text: str) -> str:
    url = text.strip().rstrip("/")
    url = url if "://" in url else f"http://{url}"
    if urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).hostname:
        raise TerraceError(f"the option 'daemons' has {text!r}, which is no address such as http://db1:7410")
    return url


def _count(name: str, text: str) -> int:
    if not text.isdecimal():
        raise TerraceError(f"the option {name!r} must be a whole number, not {text!r}")
    return int(text)


def _filter(text: str) -> dict[str, Any]:
    try:
        parsed = json.loads(text)
    except ValueError as error:
        raise TerraceError(f"the option 'filter' is not JSON: {error}") from error
    if not isinstance(parsed, dict):
        raise TerraceError("the option 'filter' must be a JSON object")
    return parsed
