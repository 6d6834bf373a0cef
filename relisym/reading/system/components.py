"""The `[components]` table and the common causes."""

import re
from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from derivations import limits
from derivations.families.chains.schedule import Timing
from derivations.families.system.parts import CommonCause, Component
from derivations.laws import Law
from derivations.random_variables.unspecified import Unspecified
from relisym.kinds.weights import finite_formula
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.laws import LIFE_LAWS, read_law
from relisym.reading.parameters import is_name
from relisym.reading.system.logic import NAME, WORDS

_KEYS = (
    *("life", "probability", "count", "repair", "dormant"),
    *("test", "first_test", "partial_test", "first_partial_test", "coverage"),
)
_NEEDS = {
    **dict.fromkeys(("repair", "dormant", "test"), ("life",)),
    "first_test": ("test",),
    "partial_test": ("life", "coverage"),
    **dict.fromkeys(("coverage", "first_partial_test"), ("partial_test",)),
}

Copies = Mapping[str, list[Component]]
"""For each name in the file, its component or all of its copies."""


def check_part_name(name: str, entry: Entry) -> None:
    if not re.fullmatch(NAME, name) or name.lower() in WORDS:
        raise entry.error(
            f"'{name}' cannot be a name: use letters, digits and _, with no blanks, and avoid the "
            f"words {', '.join(WORDS)}"
        )


def read_components(entry: Entry, scope: Scope) -> Copies:
    found, laws = {}, dict[str, Law]()
    for name, item in entry.table().items():
        check_part_name(name, item)
        part, count = _component(name, item, scope, laws), item.get("count")
        found[name] = [part]
        if count and (copies := _count(count, scope)) > 1:
            later = (f"{name}#{number}" for number in range(2, copies + 1))
            found[name] = [replace(part, name=copy, copy_of=name) for copy in (name, *later)]
    return found


def _count(entry: Entry, scope: Scope) -> int:
    count = entry.formula(scope)
    if not (count.is_Integer and 1 <= count <= limits.SYSTEM_COPIES):
        rule = f"the count must be a whole number from 1 to {limits.SYSTEM_COPIES:,}"
        raise entry.error(f"{rule}, not a parameter" if count.free_symbols else rule)
    return int(count)


def _component(name: str, entry: Entry, scope: Scope, laws: dict[str, Law]) -> Component:
    """`laws` remembers laws by their text, since a large system repeats a few."""
    keys = entry.table(_KEYS)
    if ("life" in keys) == ("probability" in keys):
        raise entry.error("give either a life, or a fixed probability of being failed")
    for key, item in keys.items():
        if missing := [needed for needed in _NEEDS.get(key, ()) if needed not in keys]:
            raise item.error(f"'{key}' needs the key '{missing[0]}' too")

    def law(key: str) -> Law | None:
        if (item := keys.get(key)) is None:
            return None
        if not isinstance(item.value, str):
            return read_law(item, scope, LIFE_LAWS)
        own_name = name if key == "life" else f"{name}_{key}"
        if item.value.strip() == "any" and is_name(own_name) and "any" not in scope.laws:
            if own_name in scope.declared_names():
                raise item.error(
                    f"this law would be called '{own_name}', which is declared already"
                )
            return Unspecified(own_name)
        if item.value not in laws:
            laws[item.value] = read_law(item, scope, LIFE_LAWS)
        return laws[item.value]

    def number(key: str, default: sp.Expr = sp.S.Zero) -> sp.Expr:
        return finite_formula(keys[key], scope) if key in keys else default

    def schedules(key: str) -> tuple[Timing, ...]:
        every = number(key)
        return (Timing(every, number(f"first_{key}", every)),) if key in keys else ()

    return Component(
        name,
        life=law("life"),
        probability=number("probability"),
        repair=law("repair"),
        tests=schedules("test"),
        partial_tests=schedules("partial_test"),
        coverage=number("coverage"),
        dormant=law("dormant"),
        place=entry.place,
    )


def read_causes(entry: Entry | None, copies: Copies, scope: Scope) -> tuple[CommonCause, ...]:
    causes: dict[str, CommonCause] = {}
    for item in entry.items() if entry else ():
        item.table(("members", "beta"))
        listed = item.need("members")
        names = [member.choice(copies, "component") for member in listed.items()]
        parts = [part for name in names for part in copies[name]]
        if len(set(names)) < len(names) or len(parts) < 2:
            raise listed.error("a common cause needs two or more different components")
        if len({(_hazard_or_law(part.life), part.probability) for part in parts}) > 1:
            raise listed.error(
                "beta is a share of one failure rate, so the members need the same life or "
                "probability; for unlike parts, add the common cause as a component of its own"
            )
        if len({part.coverage for part in parts if part.partial_tests}) > 1:
            raise listed.error("the members' partial tests must have the same coverage")
        name = f"common({', '.join(names)})"
        if name in causes:
            raise listed.error("these members have a common cause already")
        beta = finite_formula(item.need("beta"), scope)
        causes[name] = CommonCause(name, tuple(part.name for part in parts), beta, item.place)
    return tuple(causes.values())


def _hazard_or_law(life: Law | None) -> object:
    return life if life is None or life.constant_hazard is None else life.constant_hazard
