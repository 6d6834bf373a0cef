"""The `[define]` table: named formulas, in any order, optionally with arguments."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from derivations.model.model import Model
from relisym.language.scope import Scope, StandIns
from relisym.language.variables import read_for_any
from relisym.reading.entries import Entry
from relisym.reading.parameters import new_name

T = TypeVar("T")


def split_head(head: str) -> tuple[str, list[str]]:
    """The name and the arguments in a key such as `C(T, N)`, as they are written."""
    match = re.fullmatch(r"(.*?)\s*(?:\\left)?\(([^()]*?)(?:\\right)?\)", head.strip())
    return (match[1], [part.strip() for part in match[2].split(",")]) if match else (head, [])


class ReadOnUse(Mapping[str, T]):
    """Entries that are read when they are first used, so that they may come in any order."""

    def __init__(self, entries: Mapping[str, Entry], read: Callable[[str], T], noun: str) -> None:
        self.entries, self._read, self._noun = entries, read, noun
        self.known: dict[str, T] = {}
        self._open: list[str] = []

    def __getitem__(self, name: str) -> T:
        if name not in self.known:
            entry = self.entries[name]
            if name in self._open:
                circle = " -> ".join([*self._open[self._open.index(name) :], name])
                raise entry.error(f"the {self._noun} refers to itself: {circle}")
            self._open.append(name)
            try:
                self.known[name] = self._read(name)
            finally:
                self._open.pop()
        return self.known[name]

    def __contains__(self, name: object) -> bool:
        return name in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)


class Definitions(ReadOnUse[sp.Basic]):
    """Each is a formula, or a Lambda if it has arguments. `scope` is the given one with them."""

    def __init__(self, entries: Mapping[str, Entry], scope: Scope) -> None:
        named: dict[str, Entry] = {}
        self._arguments: dict[str, list[str]] = {}
        for head, entry in entries.items():
            written, listed = split_head(head)
            name = new_name(written, entry, {*scope.declared_names(), *named})
            arguments = [new_name(argument, entry) for argument in listed]
            if len(set(arguments)) < len(arguments):
                raise entry.error("an argument is named twice")
            named[name], self._arguments[name] = entry, arguments
        super().__init__(named, lambda name: self.read_for(name)[0], "definition")
        callables = frozenset(name for name in named if self._arguments[name])
        self.scope = replace(
            scope, definitions=self, formulas_with_arguments=callables, reread=self._reread
        )

    def _reread(self, name: str, outside: Sequence[sp.Symbol]) -> tuple[sp.Basic, StandIns]:
        self[name]  # the first reading refuses a circle
        return self.read_for(name, outside)

    def read_for(self, name: str, outside: Sequence[sp.Symbol] = ()) -> tuple[sp.Basic, StandIns]:
        """An argument that is named after a parameter is that parameter, inside the model too."""
        scope, arguments = replace(self.scope, may_be_random=True), self._arguments[name]
        declared = [x for x in map(scope.variable, arguments) if x is not None]
        for argument in arguments:
            if scope.variable(argument) is None:
                scope = scope.binding(argument, sp.Symbol(argument, real=True))
        body, stand_ins = read_for_any([*declared, *outside], self.entries[name].formula, scope)
        variables = tuple(stand_ins.get(x, x) for x in map(scope.variable, arguments))
        free = {x: y for x, y in stand_ins.items() if x not in declared}
        return sp.Lambda(variables, body) if arguments else body, free


def reread(
    entries: Mapping[str, Entry], model: Model, name: str, outside: Sequence[sp.Symbol]
) -> tuple[sp.Basic, StandIns]:
    """`Scope.reread` for a finished model, which keeps the entries since they can be pickled."""
    definitions = Definitions(entries, Scope.of(replace(model, definitions={})))
    definitions.known.update(model.definitions)
    return definitions.read_for(name, outside)
