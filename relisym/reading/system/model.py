"""The keys of a `system` model, and what the names in its logic stand for."""

import re
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from derivations.errors import InputError, suggestion
from derivations.families.system import System, networks
from derivations.families.system.parts import Plant, Standby
from derivations.families.system.structure import NEVER, Gate, Node, any_of, leaves
from derivations.markov.graph import reachable
from relisym.kinds.weights import finite_formula
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.system.components import Copies, check_part_name, read_causes, read_components
from relisym.reading.system.logic import NAME, names_in, read_condition

KEYS = ("works", "fails", "gates", "links", "components", "crews", "common_cause")

_LINK = re.compile(rf"\s*({NAME})\s*(?:<->|--?|–)\s*({NAME})\s*(?::(.*))?", re.DOTALL)


def read_system(entry: Entry, scope: Scope) -> System:
    works, fails = entry.get("works"), entry.get("fails")
    if (top := works or fails) is None or (works and fails):
        raise entry.error("give either 'works', a condition on working parts, or 'fails', a tree")
    copies = read_components(entry.need("components"), scope)
    names = _Names(entry, copies, scope, is_fault_tree=fails is not None)
    failure = names.read(top)
    names.check_use(failure, top)
    plant = Plant(
        tuple(part for parts in copies.values() for part in parts),
        tuple(names.standbys.values()),
        read_causes(entry.get("common_cause"), copies, scope),
        _crews(entry.get("crews"), copies, scope),
    )
    return System(plant, failure, names.is_fault_tree)


def _crews(entry: Entry | None, copies: Copies, scope: Scope) -> sp.Expr:
    if entry is None:
        return sp.oo
    crews = entry.formula(scope)
    if not (crews.is_integer and crews.is_positive):
        raise entry.error("crews must be a whole number, at least 1, or such a parameter")
    if not any(parts[0].repair for parts in copies.values()):
        raise entry.error("there are crews, but no component has a repair")
    return crews


class _Names:
    def __init__(self, model: Entry, copies: Copies, scope: Scope, is_fault_tree: bool) -> None:
        self.is_fault_tree, self._model = is_fault_tree, model
        self._copies, self._scope = copies, scope
        self.standbys: dict[str, Standby] = {}
        self._gates, self._built = model.subtable("gates"), dict[str, Node]()
        links = model.get("links")
        self._links = [_link(item) for item in links.items()] if links else []
        self._uses_links, self._reading = False, list[Entry]()
        for name in self._gate_order():
            node = self._built[name] = self.read(self._gates[name])
            if isinstance(node, Gate) and node.inputs and not node.name:
                node.name = name

    def _mentioned(self, entry: Entry) -> set[str]:
        """The gates that a condition uses, itself or through the links."""
        names = names_in(entry.string())
        if "connected" in map(str.lower, names):
            names = names.union(*(names_in(part.string()) for *_, part in self._links if part))
        return names & self._gates.keys()

    def _gate_order(self) -> list[str]:
        for name, item in self._gates.items():
            check_part_name(name, item)
            if name in self._copies:
                raise item.error(f"'{name}' is both a gate and a component")
        self._needs = {name: sorted(self._mentioned(item)) for name, item in self._gates.items()}
        try:
            return list(TopologicalSorter(self._needs).static_order())
        except CycleError as problem:
            cycle = problem.args[1][::-1]
            raise self._gates[cycle[0]].error(cycle_text(cycle)) from None

    def read(self, entry: Entry) -> Node:
        self._reading.append(entry)
        with entry.blamed():
            node = read_condition(entry.string(), self)
        self._reading.pop()
        return node

    def failures(self, name: str) -> list[Node]:
        if name in self._built:
            return [self._built[name]]
        if name not in self._copies:
            raise InputError(
                f"unknown part '{name}'{suggestion(name, [*self._copies, *self._gates])}"
            )
        return [part.name for part in self._copies[name]]

    def separation(self, terminals: list[str]) -> Node:
        """A junction that has the name of a component fails with it."""
        if not self._links:
            raise InputError('connected needs links, such as links = ["source - sink : pump"]')
        if any(self._reading[-1] is part for *_, part in self._links):
            raise InputError("a link cannot depend on what is connected")
        ends = [(a, b) for a, b, _ in self._links]
        junctions = list(dict.fromkeys(junction for pair in ends for junction in pair))
        for name in terminals:
            if name not in junctions:
                raise InputError(f"no link ends at '{name}'{suggestion(name, junctions)}")
        if len(set(terminals)) < max(2, len(terminals)):
            raise InputError("connected takes two or more different junctions")
        reached = networks.distances(ends, terminals[0])
        if apart := [name for name in terminals if name not in reached]:
            raise InputError(f"no chain of links joins '{terminals[0]}' to '{apart[0]}'")
        self._uses_links = True
        links = [
            (a, b, any_of([self.read(part) if part else NEVER, *map(self._junction, (a, b))]))
            for a, b, part in self._links
        ]
        return networks.separation(links, terminals)

    def _junction(self, name: str) -> Node:
        if len(self._copies.get(name, ())) > 1:
            raise InputError(f"the junction '{name}' has the name of a component with copies")
        return name if name in self._copies else NEVER

    def standby(self, members: list[str], switch: str) -> Node:
        for name in members:
            if name not in self._copies:
                hint = " is a gate" if name in self._gates else " is unknown"
                hint += suggestion(name, self._copies)
                raise InputError(f"standby takes components, and '{name}'{hint}")
        parts = tuple(part.name for name in members for part in self._copies[name])
        if len(set(parts)) < max(2, len(parts)):
            raise InputError("standby takes two or more different components")
        entry, name = self._reading[-1], f"standby({', '.join(members)})"
        chance = finite_formula(replace(entry, value=switch), self._scope)
        for other in self.standbys.values():
            is_same = (other.members, other.switch) == (parts, chance)
            if (shared := set(other.members) & set(parts)) and not is_same:
                raise InputError(
                    f"'{min(shared)}' is in two standby groups; spares cannot be shared"
                )
        self.standbys.setdefault(name, Standby(name, parts, chance, entry.place))
        return name

    def check_use(self, failure: Node, top: Entry) -> None:
        seen = reachable(self._needs, self._mentioned(top))
        if unused := [name for name in self._gates if name not in seen]:
            raise self._gates[unused[0]].error(f"the gate '{unused[0]}' is never used")
        if self._links and not self._uses_links:
            raise self._model.need("links").error("the links are never used; add connected(a, b)")
        used = set(leaves(failure))
        spares = {name for standby in self.standbys.values() for name in standby.members}
        for name, item in self._model.need("components").table().items():
            if name not in used and name not in spares:
                raise item.error(f"the component '{name}' is never used")
            if name in used and name in spares:
                raise item.error(f"'{name}' is in a standby group, so it cannot be used elsewhere")
            if self._copies[name][0].dormant and name not in spares:
                raise item.error(f"'{name}' has a dormant life, but is in no standby group")


def _link(item: Entry) -> tuple[str, str, Entry | None]:
    """Its ends, and the condition for it, if it can fail."""
    found = _LINK.fullmatch(item.string())
    if found is None:
        raise item.error('expected a two-way link such as "source - x : pump"')
    if found[1] == found[2]:
        raise item.error("a link joins two different junctions")
    return found[1], found[2], None if found[3] is None else replace(item, value=found[3].strip())


def cycle_text(cycle: list[str]) -> str:
    shown = cycle if len(cycle) <= 12 else [*cycle[:6], "...", *cycle[-3:]]
    return f"the gates form a cycle: {' -> '.join(shown)}"
