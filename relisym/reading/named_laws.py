"""The `[laws]` table: laws with names, which formulas use as independent random variables."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.parameters import Parameter
from derivations.algebra.region import Region
from derivations.laws import Law
from derivations.laws.law import map_laws
from derivations.model.family import Family, map_expressions
from derivations.random_variables.expectations import derived
from derivations.random_variables.unspecified import LawValue, Unspecified
from relisym.language import Scope
from relisym.language.names import plain_name
from relisym.reading.definitions import Definitions, split_head
from relisym.reading.entries import Entry
from relisym.reading.laws import FEATURE_LAWS, LIFE_LAWS, read_law
from relisym.reading.parameters import check_name
from relisym.reading.units import in_formulas

# A strength or a load can be normal on the whole line.
_LAWS = {**LIFE_LAWS, "normal": FEATURE_LAWS["normal"]}
_ANY = re.compile(r"any\b\s*(?:\(\s*(?:hazard\s*=\s*[\"']?(?P<trend>\w+)[\"']?\s*)?\))?")


def _text(entry: Entry) -> str:
    """A law that is a table, such as a system, has none."""
    return "" if isinstance(entry.value, Mapping) else entry.string()


def _unnamed(data: object) -> Iterator[Unspecified]:
    if isinstance(data, Unspecified):
        yield from () if data.is_function else (data,)
    elif is_dataclass(data):
        yield from _unnamed(tuple(getattr(data, member.name) for member in fields(data)))
    elif isinstance(data, tuple | Mapping):
        for item in data.values() if isinstance(data, Mapping) else data:
            yield from _unnamed(item)


class NamedLaws(Mapping[str, Law]):
    """Reads each law when it is first used, since laws and definitions may use one another."""

    def __init__(
        self,
        model: Entry,
        parameters: Mapping[str, Parameter],
        functions: tuple[str, ...],
        time_unit: str = "",
    ) -> None:
        self._entries: dict[str, Entry] = {}
        for written, entry in model.subtable("laws").items():
            name = check_name(plain_name(written), entry)
            is_survival = re.fullmatch(rf"survival\({name}\(t\)\)", re.sub(r"\s", "", _text(entry)))
            if name in (*parameters, *self._entries) or (name in functions and not is_survival):
                raise entry.error(f"'{name}' is already declared")
            if name not in functions or not is_survival:
                self._entries[name] = entry
        self._own = [name for name in functions if name in model.subtable("laws")]
        self._known: dict[str, Law] = {}
        self._open: list[str] = []
        self._region = Region({p.symbol: p.range for p in parameters.values()})
        # The family's own formulas cannot use its quantities, nor time.
        constants = {n: p.symbol for n, p in parameters.items() if n != "t" or not p.free}
        defined = (plain_name(split_head(head)[0]) for head in model.subtable("define"))
        self.units = in_formulas(time_unit, {*parameters, *functions, *self._entries, *defined})
        scope = Scope({**self.units, **constants}, unspecified=functions, laws=self)
        self.definitions = Definitions(model.subtable("define"), scope)

    def __getitem__(self, name: str) -> Law:
        if name not in self._known:
            entry = self._entries[name]
            if name in self._open:
                circle = " -> ".join([*self._open[self._open.index(name) :], name])
                raise entry.error(f"the law refers to itself: {circle}")
            self._open.append(name)
            self._known[name] = self._read(name, entry)
            self._open.pop()
        return self._known[name]

    def _read(self, name: str, entry: Entry) -> Law:
        text = _text(entry).strip()
        with entry.blamed():
            if re.match(r"any\b", text) and "any" not in self:
                match = _ANY.fullmatch(text)
                if match and not match["trend"]:
                    return Unspecified(name)
                return Unspecified.with_hazard(name, match["trend"] if match else "")
            # A law may be called after its kind, as in gamma = "gamma(...)".
            scope = self.definitions.scope
            others = _Without(self, name) if re.match(rf"{name}\s*\(", text) else self
            law = read_law(entry, replace(scope, laws=others), _LAWS)
            return map_expressions(law, lambda expr: derived(expr, self._region))

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def completed(self, family: Family) -> tuple[Family, dict[str, Law]]:
        """The family with what it says about laws worked out, and every law that has a name.

        The R of `survival(R(t))` is such a name. A normal law that serves as a life is cut at zero
        wherever its name is used.
        """
        laws = dict(self)
        # A component's life = "any" is a law of its own, called after the component.
        laws |= {law.name: law for law in _unnamed((family, laws)) if law.name not in laws}
        if not laws and not self.definitions.scope.unspecified:
            return family, laws
        used: set[Law] = set()
        map_laws((family, laws), lambda law: used.add(law) or law)  # type: ignore[func-returns-value]
        functions = {
            law.name: law for law in used if isinstance(law, Unspecified) and law.is_function
        }
        functions |= {name: Unspecified(name, is_function=True) for name in self._own}
        laws = {name: law.as_life() if law.as_life() in used else law for name, law in laws.items()}

        def worked_out(expr: sp.Basic) -> sp.Basic:
            return derived(expr, self._region).replace(
                lambda node: (
                    isinstance(node, AppliedUndef)
                    and not isinstance(node, LawValue)
                    and node.name in functions
                ),
                lambda call: functions[call.name].survival(*call.args),
            )

        return family.mapped(worked_out), map_expressions(laws, worked_out) | functions


class _Without(Mapping[str, Law]):
    def __init__(self, laws: Mapping[str, Law], name: str) -> None:
        self._laws, self._names = laws, [other for other in laws if other != name]

    def __getitem__(self, name: str) -> Law:
        if name not in self._names:
            raise KeyError(name)
        return self._laws[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
