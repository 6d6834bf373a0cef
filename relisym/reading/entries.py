"""Values from a TOML file or from Python, each knowing its place for error messages."""

import tomllib
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import sympy as sp

from derivations.errors import InputError, suggestion
from relisym.language import Scope
from relisym.language.foreign import to_formula
from relisym.language.source import PlacedError
from relisym.reading.decoding import decode, read_bytes, tidy
from relisym.reading.distributions import law_text
from relisym.reading.repairs import parse_toml, with_decimal_point

FORMAT = 1
_MAX_SEARCHED_LINES = 1_500  # in a longer file, an error names the key but not the line


class EntryError(PlacedError):
    """An error that already names its file and key."""


def read_toml(path: Path, encoding: str | None = None) -> "Entry":
    text = decode(read_bytes(path), str(path), encoding)
    try:
        data, text = parse_toml(text)
    except (ValueError, ArithmeticError, RecursionError) as problem:
        raise InputError(f"{path}: not valid TOML: {problem}") from None
    return Entry(data, str(path), text=text)


def _plain(word: str) -> str:
    return word.strip().casefold()


@dataclass(frozen=True)
class Entry:
    """A `value`, reached by the keys in `path`. `origin` names the file with this `text`."""

    value: Any
    origin: str
    path: tuple[str | int, ...] = ()
    text: str = ""

    @property
    def place(self) -> str:
        """A prefix for messages. `error` adds the line, which takes longer to find."""
        return f"{self.origin}, {self._keys()}: " if self.path else f"{self.origin}: "

    def _keys(self) -> str:
        steps = (f" #{step + 1}" if isinstance(step, int) else f".{step}" for step in self.path)
        return "".join(steps).lstrip(".")

    def error(self, cause: str) -> EntryError:
        line = self._line()
        place = f"{self.origin}, line {line} ({self._keys()}): " if line else self.place
        return EntryError(place + cause)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this entry's place to input errors that have none."""
        try:
            yield
        except EntryError:
            raise
        except InputError as problem:
            raise self.error(str(problem)) from None

    def _line(self) -> int | None:
        """tomllib keeps no positions, so find the shortest start of the file with this entry."""
        lines = self.text.split("\n")
        if not self.path or not self.text or len(lines) > _MAX_SEARCHED_LINES:
            return None

        def has_entry(count: int) -> bool:
            # The cut may fall inside a list, which can be closed, or inside a longer value.
            for shorter in range(count, 0, -1):
                for closing in ("", "\n]"):
                    try:
                        data: Any = tomllib.loads("\n".join(lines[:shorter]) + "\n" + closing)
                        for step in self.path:
                            data = data[step]
                        return True
                    except tomllib.TOMLDecodeError:
                        continue
                    except (LookupError, TypeError):
                        return False
            return False

        count = bisect_left(range(len(lines) + 1), True, key=has_entry)
        return count if count <= len(lines) else None

    def child(self, step: str | int, value: Any) -> "Entry":
        return Entry(value, self.origin, (*self.path, step), self.text)

    def table(self, keys: Collection[str] | None = None) -> dict[str, "Entry"]:
        """The entries of a table. With `keys`, any other key is an error."""
        if not isinstance(self.value, Mapping):
            raise self.error("expected a table of keys and values")
        entries = {str(key): self.child(str(key), value) for key, value in self.value.items()}
        if keys is None:
            return entries
        known: dict[str, Entry] = {}
        for written, entry in entries.items():
            key = written if written in keys else _plain(written)
            if key not in keys:
                raise entry.error(f"unknown key '{written}'{suggestion(written, keys)}")
            if known.setdefault(key, entry) is not entry:
                raise entry.error(f"the key '{key}' is given twice")
        return known

    def get(self, key: str) -> "Entry | None":
        """A key of the file format, in any letter case."""
        entries = self.table()
        return entries.get(key) or next((e for k, e in entries.items() if _plain(k) == key), None)

    def need(self, key: str) -> "Entry":
        entry = self.get(key)
        if entry is None:
            raise self.error(f"the key '{key}' is missing")
        return entry

    def subtable(self, key: str) -> dict[str, "Entry"]:
        """The entries of an optional table."""
        entry = self.get(key)
        return entry.table() if entry else {}

    def items(self) -> list["Entry"]:
        is_array = getattr(self.value, "ndim", 0) > 0 and hasattr(self.value, "tolist")
        values = self.value.tolist() if is_array else self.value
        if isinstance(values, str) or not isinstance(values, Sequence | set | frozenset):
            raise self.error("expected a list, in square brackets")
        return [self.child(index, value) for index, value in enumerate(values)]

    def string(self) -> str:
        """Text, for which a frozen SciPy distribution can stand as its law."""
        if isinstance(self.value, str):
            return self.value
        with self.blamed():
            text = law_text(self.value)
        if text is None:
            raise self.error("expected text, in quotes")
        return text

    def label(self) -> str:
        """The name of a state or the like; a whole number counts as its digits."""
        if isinstance(self.value, Integral) and not isinstance(self.value, bool):
            return str(self.value)
        return tidy(self.string()).strip()

    def choice(self, options: Collection[str], noun: str) -> str:
        label = self.label()
        if label not in options:
            raise self.error(f"unknown {noun} '{label}'{suggestion(label, options)}")
        return label

    def keyword(self, options: Collection[str], noun: str) -> str:
        """A choice among the file format's own words, in any letter case."""
        return (
            _plain(self.label()) if _plain(self.label()) in options else self.choice(options, noun)
        )

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.error("expected true or false")
        return self.value

    def formula(self, scope: Scope) -> sp.Expr:
        with self.blamed():
            return to_formula(with_decimal_point(self.value), scope)

    def check_format(self) -> None:
        version = self.get("format")
        if version and version.value != FORMAT:
            raise version.error(
                f"this release of relisym reads format {FORMAT}, not {version.value}"
            )
