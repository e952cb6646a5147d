"""Sealing an object's fields with a format version and a checksum, and opening them again."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from .checksum import checksum

#: The format of release 0.1.0. It has no checksum, and only models state its version.
UNSEALED = 1
REMEDY = "; load another copy, or make it again"
_SEAL = ("format_version", "checksum")


@dataclass(frozen=True)
class Format:
    """How one kind of object is stored.

    To add a field, raise ``version``, so that older releases refuse what they would misread, and
    put in ``defaults`` the value that the field has in older pickles.
    """

    noun: str  #: what errors call the object
    version: int
    required: Collection[str] = ()  #: the keys that every version has
    defaults: Mapping[str, object] = field(default_factory=dict)

    def stamp(self, fields: Mapping[str, object]) -> dict[str, int]:
        """Make the version and the checksum that vouch for some fields."""
        version = {"format_version": self.version}
        # A pickled checksum states its own length. If it came last, a wrong length could swallow
        # the instruction that checks it.
        return {"checksum": checksum({**fields, **version}), **version}

    def seal(self, fields: Mapping[str, object]) -> dict[str, Any]:
        """Give the fields with their stamp, as ``__getstate__`` should return them."""
        return {**fields, **self.stamp(fields)}

    def unseal(self, stored: object) -> dict[str, Any]:
        """Check what ``__setstate__`` was given, and return the fields, with any defaults."""
        if not isinstance(stored, dict):
            raise self.damaged(f"it holds a {type(stored).__name__} in place of its fields")
        if self._version_of(stored) > UNSEALED or "checksum" in stored:
            covered = {name: value for name, value in stored.items() if name != "checksum"}
            stated = stored.get("checksum")
            if not isinstance(stated, int) or stated != checksum(covered):
                raise self.damaged("its contents do not match its checksum")
        if missing := [name for name in self.required if name not in stored]:
            raise self.damaged(f"it lacks {', '.join(missing)}")
        fields = {name: value for name, value in stored.items() if name not in _SEAL}
        return {**self.defaults, **fields}

    def damaged(self, reason: str) -> ValueError:
        """Make the error for a stored object that cannot be trusted."""
        return ValueError(f"this stored {self.noun} is damaged: {reason}{REMEDY}")

    def _version_of(self, stored: Mapping[str, object]) -> int:
        version = stored.get("format_version", UNSEALED)
        if type(version) is not int or version < UNSEALED:
            raise self.damaged(f"its format_version is {version!r}")
        if version > self.version:
            raise ValueError(
                f"this {self.noun} was stored in format version {version}, and this fastllm reads "
                f"up to version {self.version}; upgrade fastllm to a release as new as the one "
                "that stored it (if there is none, the pickle is damaged)"
            )
        return version
