"""The `[define]` table: named formulas, in any order, optionally with arguments."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp

from relisym.language import Scope
from relisym.language.names import plain_name
from relisym.language.variables import read_for_any
from relisym.reading.entries import Entry
from relisym.reading.parameters import check_name


def split_head(head: str) -> tuple[str, list[str]]:
    """The name and the arguments in a key such as `C(T, N)`, as they are written."""
    match = re.fullmatch(r"(.*?)\s*(?:\\left)?\(([^()]*?)(?:\\right)?\)", head.strip())
    return (match[1], [part.strip() for part in match[2].split(",")]) if match else (head, [])


class Definitions(Mapping[str, sp.Basic]):
    """Reads each formula when it is first used, in `scope` extended by the definitions."""

    def __init__(self, entries: Mapping[str, Entry], scope: Scope) -> None:
        self._entries: dict[str, tuple[Entry, list[str]]] = {}
        for head, entry in entries.items():
            written, listed = split_head(head)
            name = check_name(plain_name(written), entry)
            if name in scope.declared_names() or name in self._entries:
                raise entry.error(f"'{name}' is already declared")
            arguments = [check_name(plain_name(argument), entry) for argument in listed]
            if len(set(arguments)) < len(arguments):
                raise entry.error("an argument is named twice")
            self._entries[name] = (entry, arguments)
        callables = frozenset(name for name, (_, arguments) in self._entries.items() if arguments)
        self.scope = replace(scope, definitions=self, formulas_with_arguments=callables)
        self._known: dict[str, sp.Basic] = {}
        self._open: list[str] = []

    def __getitem__(self, name: str) -> sp.Basic:
        if name not in self._known:
            entry, arguments = self._entries[name]
            if name in self._open:
                circle = " -> ".join([*self._open[self._open.index(name) :], name])
                raise entry.error(f"the definition refers to itself: {circle}")
            scope = replace(self.scope, may_be_random=True)
            declared = [x for x in map(scope.variable, arguments) if x is not None]
            for argument in arguments:
                if scope.variable(argument) is None:
                    scope = scope.binding(argument, sp.Symbol(argument, real=True))
            self._open.append(name)
            body, stand_ins = read_for_any(declared, entry.formula, scope)
            self._open.pop()
            variables = tuple(stand_ins.get(x, x) for x in map(scope.variable, arguments))
            self._known[name] = sp.Lambda(variables, body) if arguments else body
        return self._known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
