"""The names that formulas or claims use without declaring them, for work without a model."""

import re
from collections.abc import Collection, Iterator, Sequence

import sympy as sp

from derivations.errors import InputError
from derivations.model.family import expressions_in
from relisym.language.names import Unit, as_name
from relisym.language.notation import GREEK, canonical
from relisym.language.parser import parse_claim, parse_formula
from relisym.language.scanner import Scanner
from relisym.language.scope import Scope
from relisym.language.source import Source

_BRACKET = re.compile(r"(?:\\left)?\((?P<only>\s*\\?\w+\s*(?:\\right)?\))?")


def free_names(texts: Sequence[str], *, claims: bool = False) -> dict[str, dict[str, bool]]:
    """A `parameters` table for the names in `texts`. Those that end a sum are whole numbers.

    A run such as `xy` is a product if x and y also stand alone, and otherwise one name. What looks
    like a call of an unknown function, such as `f(x)`, is left out, so that reading it fails.
    """
    runs = [run for text in texts for run in _unknown_runs(text, ())]
    names: list[str] = []
    for run in sorted({as_name(run): run for run in runs}.values(), key=len):
        unknown = {as_name(left) for text in texts for left in _unknown_runs(text, names)}
        for name in map(as_name, _factors(run) if as_name(run) in unknown else ()):
            if canonical(name) not in map(canonical, names) and name.isidentifier():
                names.append(name)
    if _read(texts, names, claims) is None:
        return {name: {} for name in names}
    for name in list(names):  # those that a sum, an integral or `where` binds are not needed
        others = [other for other in names if other != name]
        if _read(texts, others, claims) is not None:
            names = others
    sums = [s for part in _read(texts, names, claims) or () for s in part.atoms(sp.Sum)]
    ends = [end for s in sums for _, *both in s.limits for end in both]
    whole = {symbol.name for end in ends for symbol in end.free_symbols}
    return {name: {"integer": True} if name in whole else {} for name in sorted(names)}


def _scope(names: Collection[str]) -> Scope:
    return Scope({name: sp.Symbol(name, positive=True) for name in names})


def _unknown_runs(text: str, names: Collection[str]) -> Iterator[list[Unit]]:
    scanner = Scanner(Source(text), _scope(names))
    tokens = scanner.tokens()
    for run in scanner.names.unknown:
        bracket, name = _BRACKET.match(text, run[-1].end), as_name(run)
        is_word = name.isalpha() and len(name) > 1 and name not in GREEK
        if not (bracket and (bracket["only"] or is_word)):
            yield run
    # Without a model, gamma and the like are the functions only where they have arguments.
    for token in tokens:
        if token.type == "NAME" and token in ("lowergamma", "gamma", "Gamma"):
            name = token.removeprefix("lower")
            yield [Unit("greek", name, 0, 0)]


def _factors(run: list[Unit]) -> list[list[Unit]]:
    """A Greek letter, or whatever follows one or a braced subscript, starts a new name."""
    factors = [[run[0]]]
    for unit in run[1:]:
        last = factors[-1][-1].kind
        starts = unit.kind == "greek" or (unit.kind == "letter" and last in ("greek", "subscript"))
        if starts and last != "_":
            factors.append([])
        factors[-1].append(unit)
    return factors


def _read(texts: Sequence[str], names: Collection[str], claims: bool) -> list[sp.Basic] | None:
    read = parse_claim if claims else parse_formula
    try:
        return [part for text in texts for part in expressions_in(read(text, _scope(names)))]
    except InputError:
        return None
