"""The `[laws]` table: laws with names, which formulas use as independent random variables."""

import re
from collections.abc import Mapping
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.parameters import Parameter
from derivations.algebra.region import Region
from derivations.laws import Law
from derivations.model.family import Family, map_expressions, parts_in
from derivations.random_variables.expectations import derived
from derivations.random_variables.unspecified import LawValue, Unspecified
from relisym.language import Scope
from relisym.language.names import plain_name
from relisym.reading.definitions import Definitions, ReadOnUse, split_head
from relisym.reading.entries import Entry
from relisym.reading.parameters import new_name
from relisym.reading.units import in_formulas

_ANY = re.compile(r"any\b\s*(?:\(\s*(?:hazard\s*=\s*[\"']?(?P<trend>\w+)[\"']?\s*)?\))?")


def _text(entry: Entry) -> str:
    """A law that is a table, such as a system, has none."""
    return "" if isinstance(entry.value, Mapping) else entry.string()


class NamedLaws(ReadOnUse[Law]):
    """The laws, with the `definitions` that they and the family's own formulas can use."""

    def __init__(
        self,
        model: Entry,
        parameters: Mapping[str, Parameter],
        functions: tuple[str, ...],
        time_unit: str,
    ) -> None:
        entries: dict[str, Entry] = {}
        for written, entry in model.subtable("laws").items():
            name = new_name(written, entry, {*parameters, *entries})
            if name not in functions:
                entries[name] = entry
            elif re.sub(r"\s", "", _text(entry)) != f"survival({name}(t))":
                raise entry.error(f"'{name}' is already declared")
        super().__init__(entries, self._law, "law")
        self._own = [name for name in functions if name in model.subtable("laws")]
        self._region = Region({p.symbol: p.range for p in parameters.values()})
        # The family's own formulas cannot use its quantities, nor time.
        constants = {n: p.symbol for n, p in parameters.items() if n != "t" or not p.free}
        defined = (plain_name(split_head(head)[0]) for head in model.subtable("define"))
        self.units = in_formulas(time_unit, {*parameters, *functions, *entries, *defined})
        scope = Scope({**self.units, **constants}, unspecified=functions, laws=self)
        self.definitions = Definitions(model.subtable("define"), scope)

    def _law(self, name: str) -> Law:
        from relisym.reading.laws import VARIABLE_LAWS, read_law  # a chain need not load the laws

        entry, scope = self.entries[name], self.definitions.scope
        text = _text(entry).strip()
        with entry.blamed():
            if re.match(r"any\b", text) and "any" not in self:
                match = _ANY.fullmatch(text)
                if match and not match["trend"]:
                    return Unspecified(name)
                return Unspecified.with_hazard(name, match["trend"] if match else "")
            if re.match(rf"{name}\s*\(", text):  # called after its kind, as in gamma = "gamma(...)"
                others = {other: item for other, item in self.entries.items() if other != name}
                scope = replace(scope, laws=ReadOnUse(others, self.__getitem__, "law"))
            law = read_law(entry, scope, VARIABLE_LAWS)
            return map_expressions(law, lambda expr: derived(expr, self._region))

    def completed(self, family: Family) -> tuple[Family, dict[str, Law]]:
        """The family with what it says about laws worked out, and every law that has a name.

        The R of `survival(R(t))` is such a name. A normal law that serves as a life is cut at zero
        wherever its name is used.
        """
        laws = dict(self)
        used = dict.fromkeys(parts_in((family, laws), Law))  # type: ignore[type-abstract]
        unspecified = [law for law in used if isinstance(law, Unspecified)]
        # A component's life = "any" is a law of its own, called after the component.
        laws |= {u.name: u for u in unspecified if not (u.is_function or u.name in laws)}
        if not laws and not self.definitions.scope.unspecified:
            return family, laws
        functions = {law.name: law for law in unspecified if law.is_function}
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
