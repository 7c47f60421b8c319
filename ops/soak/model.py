"""What the daemon must hold under keys that only one client writes."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from failure import Failure, brief

Json = dict[str, Any]
Value = TypeVar("Value")


def merge_patch(target: object, patch: Json) -> Json:
    """Applies RFC 7396, and changes neither argument."""
    merged = dict(target) if isinstance(target, dict) else {}
    for name, value in patch.items():
        if value is None:
            merged.pop(name, None)
        else:
            merged[name] = merge_patch(merged.get(name), value) if isinstance(value, dict) else value
    return merged


class Model(Generic[Value]):
    """The acknowledged values, and at most one write whose outcome is not known."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.values: dict[str, Value] = {}
        self.in_doubt: Mapping[str, Value | None] = {}

    def propose(self, changes: Mapping[str, Value | None]) -> None:
        """Notes an atomic write that is about to be sent. None stands for a deletion."""
        assert not self.in_doubt, "the last write was neither acknowledged nor settled"
        self.in_doubt = changes

    def acknowledge(self) -> None:
        self._apply_to(self.values)
        self.in_doubt = {}

    def settle(self, found: dict[str, Value]) -> bool:
        """Requires `found` to be the model, with all of the write in doubt or none of it. Tells whether it is in."""
        if found == self.values:
            self.in_doubt = {}
            return False

        with_it = dict(self.values)
        self._apply_to(with_it)
        if found != with_it:
            raise Failure(self._describe(found))
        self.acknowledge()
        return True

    def _apply_to(self, values: dict[str, Value]) -> None:
        for key, value in self.in_doubt.items():
            if value is None:
                values.pop(key, None)
            else:
                values[key] = value

    def _describe(self, found: dict[str, Value]) -> str:
        changed = sorted(key for key in found.keys() | self.values.keys() if found.get(key) != self.values.get(key))
        wrong = [key for key in changed if key not in self.in_doubt or found.get(key) != self.in_doubt[key]]
        if not wrong:
            return f"{self.name} has part of a write: {brief(changed)} of {brief(sorted(self.in_doubt))}"

        key = wrong[0]
        return (
            f"{self.name} differs from what was acknowledged at {brief(wrong)}; under {key}:\n"
            f"  found  {brief(found.get(key))}\n  wanted {brief(self.values.get(key))}"
        )
