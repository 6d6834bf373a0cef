"""What a caller can say about a file that the file itself leaves open."""

import os
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from derivations.errors import InputError

_CHOICES = {"kind": ("ctmc", "dtmc"), "decimal": ("point", "comma")}


@dataclass(frozen=True)
class ModelFile(os.PathLike[str]):
    """A path with options for `load`, so that the file is read only once its values are known."""

    path: str | os.PathLike[str]
    options: Mapping[str, Any]

    def __fspath__(self) -> str:
        return os.fspath(self.path)


@dataclass(frozen=True)
class Options:
    encoding: str | None = None
    kind: str | None = None
    transposed: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    initial: str | None = None
    up: str | Sequence[str] | None = None
    properties: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                wanted = " or ".join(choices)
                raise InputError(f"--{name} must be {wanted}, not {getattr(self, name)!r:.40}")

    def allow_only(self, names: Container[str], subject: str) -> None:
        for field in fields(self):
            if field.name not in names and getattr(self, field.name) is not None:
                raise InputError(f"--{field.name} does not apply to {subject}")

    def up_among(self, known: Container[str]) -> list[str] | None:
        """Each item is a name, or else names between commas."""
        if self.up is None:
            return None
        items = map(str, [self.up] if isinstance(self.up, str) else self.up)
        return [n.strip() for item in items for n in ([item] if item in known else item.split(","))]
