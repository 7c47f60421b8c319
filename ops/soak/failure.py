"""How a check says that it did not hold."""

import reprlib

_BRIEF = reprlib.Repr()
_BRIEF.maxdict = _BRIEF.maxlist = 24
_BRIEF.maxstring = _BRIEF.maxother = 120


class Failure(Exception):
    """The daemon broke a promise, or the run proved too little."""


def brief(value: object) -> str:
    return _BRIEF.repr(value)


def expect(what: str, found: object, wanted: object) -> None:
    if found == wanted:
        return
    if isinstance(found, list) and isinstance(wanted, list):
        pairs = enumerate(zip(found, wanted, strict=False))
        at = next((at for at, (one, other) in pairs if one != other), min(len(found), len(wanted)))
        what += f", {len(found)} found and {len(wanted)} wanted, from position {at}"
        found, wanted = found[at : at + 2], wanted[at : at + 2]
    raise Failure(f"{what}:\n  found  {brief(found)}\n  wanted {brief(wanted)}")
