"""Fault trees in the Open-PSA Model Exchange Format."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from math import comb
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import sympy as sp
from defusedxml import DefusedXmlException, ElementTree

from derivations import limits
from derivations.algebra.parameters import Parameter
from derivations.errors import InputError, LimitError, ModelWarning, suggestion
from derivations.families.system import System
from derivations.families.system.parts import Component, Plant
from derivations.families.system.structure import (
    ALWAYS,
    NEVER,
    Gate,
    Logic,
    Node,
    all_of,
    any_of,
    at_least,
    leaves,
    negation,
)
from relisym.reading.decoding import decode, read_bytes
from relisym.reading.system.model import cycle_text
from relisym.reading.system.psa_expressions import Expressions, content, not_read, only_child
from relisym.reading.system.psa_names import REFERENCES, definitions_in

_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_CONNECTIVES: dict[str, Callable[[list[Node]], Node]] = {
    "and": all_of,
    "or": any_of,
    "xor": lambda inputs: Gate(Logic.XOR, inputs),
    "imply": lambda inputs: any_of([negation(inputs[0]), inputs[1]]),
}
_NEGATIONS = {"nand": "and", "nor": "or", "not": "or", "iff": "xor"}
_COUNTING = ("atleast", "cardinality")

Loaded = tuple[System, dict[str, Parameter], dict[str, sp.Basic]]
"""The system, its parameters, and the formulas that have names."""


def read_open_psa(path: Path, encoding: str | None) -> Loaded:
    data = read_bytes(path)
    try:
        text = data if encoding is None else decode(data, str(path), encoding)
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{path}: relisym does not read XML entities") from None
    except (ParseError, LookupError, ValueError) as problem:
        raise InputError(f"{path}: not valid XML: {problem}") from None
    if root.tag != "opsa-mef":
        raise InputError(f"{path}: an Open-PSA file starts with <opsa-mef>, not <{root.tag}>")
    return _File(root, str(path)).loaded()


class _File:
    def __init__(self, root: Element, origin: str) -> None:
        self._origin = origin
        self._events: dict[str, Element] = {}
        self._declared: dict[str, Element] = {}
        self._groups: dict[str, Element] = {}
        for element in definitions_in(root):
            with self._about(element):
                self._define(element)
        reserved = {"t", *System(Plant(()), NEVER).signatures()}
        self._expressions = Expressions(self._declared, reserved)
        self._parts: list[Component] = []
        self._nodes: dict[str, Node] = {}

    def _place(self, element: Element) -> str:
        name, noun = element.get("name"), element.tag.removeprefix("define-").replace("-", " ")
        return f"{self._origin}, {noun} '{name}': " if name else f"{self._origin}: "

    @contextmanager
    def _about(self, element: Element) -> Iterator[None]:
        try:
            yield
        except InputError as problem:
            raise InputError(f"{self._place(element)}{problem}") from None

    def _define(self, element: Element) -> None:
        tables = {"define-parameter": self._declared, "define-CCF-group": self._groups}
        table = self._events if element.tag in _EVENTS else tables.get(element.tag)
        if table is None:
            raise not_read(element)
        if not (name := element.get("name")):
            raise InputError(f"<{element.tag}> needs a name")
        if table.setdefault(name, element) is not element:
            raise InputError("it is defined twice")

    def loaded(self) -> Loaded:
        for element in self._groups.values():
            with self._about(element):
                self._common_cause(element)
        order, top = self._gate_order()
        for name in order:
            if name in self._events and name not in self._nodes:
                with self._about(self._events[name]):
                    self._nodes[name] = self._event(name, self._events[name])
        failure = self._nodes[top]
        used, remarks = set(leaves(failure)), []
        if kinds := sorted(self._expressions.distributions):
            remarks.append(f"Each distribution ({', '.join(kinds)}) counts at its mean.")
        unused = [name for name in self._events if name not in self._nodes]
        listed = ", ".join(unused if len(unused) <= 5 else [*unused[:5], "..."])
        notes = [f"No gate uses {listed}."] if unused else []
        for note in (*remarks, *notes):
            warnings.warn(f"{self._origin}: {note}", ModelWarning, stacklevel=2)
        plant = Plant(tuple(p for p in self._parts if p.name in used), is_read_before_tests=True)
        system = System(plant, failure, True, tuple(remarks))
        fixed = self._expressions.fixed
        free = {n: p for n, p in self._expressions.parameters.items() if p.symbol not in fixed}
        named = {n: formula.xreplace(fixed) for n, formula in self._expressions.definitions.items()}
        return system.with_values(fixed), free, named

    def _gate_order(self) -> tuple[list[str], str]:
        """The events that the gates need, each before its users, and the top gate."""
        needs = {
            name: [e.get("name", "") for e in gate.iter() if e.tag in REFERENCES]
            for name, gate in self._events.items()
            if gate.tag == "define-gate"
        }
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as problem:
            raise InputError(f"{self._origin}: {cycle_text(problem.args[1][::-1])}") from None
        used = {name for names in needs.values() for name in names}
        tops = [name for name in needs if name not in used]
        if len(tops) != 1:
            found = f"{len(tops)}: {', '.join(tops[:8])}" if tops else "none"
            raise InputError(
                f"{self._origin}: relisym reads one top gate, and this file has {found}"
            )
        return order, tops[0]

    def _event(self, name: str, element: Element) -> Node:
        if element.tag == "define-house-event":
            return self._formula(only_child(element)) if content(element) else NEVER
        if element.tag == "define-basic-event":
            if not content(element):
                raise InputError("it has no probability")
            place = self._place(element)
            self._parts.append(self._expressions.component(name, only_child(element), place))
            return name
        node = self._formula(only_child(element))
        if isinstance(node, Gate) and node.inputs and not node.name:
            node.name = name
        return node

    def _formula(self, element: Element, depth: int = 0) -> Node:
        if element.tag in REFERENCES:
            if (name := element.get("name", "")) not in self._nodes:
                raise InputError(f"unknown event '{name}'{suggestion(name, self._events)}")
            return self._nodes[name]
        if element.tag in ("constant", "bool"):
            if (value := element.get("value")) not in ("true", "false"):
                raise InputError(f"<{element.tag}> is true or false")
            return ALWAYS if value == "true" else NEVER
        if depth > limits.FORMULA_NESTING:
            raise InputError(f"formulas may be nested at most {limits.FORMULA_NESTING} deep")
        return _connective(element, [self._formula(child, depth + 1) for child in content(element)])

    def _common_cause(self, group: Element) -> None:
        """One event for each set of members that can fail together, with its share of Q."""
        name, place = group.get("name", ""), self._place(group)
        members = [member.get("name", "") for member in group.findall("members/*")]
        distribution, size = group.find("distribution"), len(members)
        if distribution is None or size < 2 or len(set(members)) < size:
            raise InputError("it needs two or more different members, and a distribution")
        shares = _shares(group, size, self._expressions)
        if size > (most := limits.COMMON_CAUSE_MEMBERS) and len(shares) > 2:
            raise LimitError(f"{place}only a beta-factor group has over {most} members")
        total = self._expressions.component(name, only_child(distribution), place)
        events: dict[str, list[Node]] = {member: [] for member in members}
        for level, share in shares.items():
            for struck in combinations(members, level):
                event = self._share_of(total, share, f"[{' '.join(struck)}]")
                for member in struck:
                    events[member].append(event)
        for member, causes in events.items():
            if member in self._nodes or member in self._events:
                raise InputError(f"its member '{member}' is defined elsewhere too")
            self._nodes[member] = any_of(causes)

    def _share_of(self, total: Component, share: sp.Expr, name: str) -> Node:
        """The format takes a share of the probability, even of one that changes with time."""
        if total.life is None:
            self._parts.append(replace(total, name=name, probability=share * total.probability))
            return name
        factor = Component(f"share of {name}", probability=share, place=total.place)
        self._parts += [replace(total, name=name), factor]
        return all_of([name, factor.name])


def _shares(group: Element, size: int, expressions: Expressions) -> dict[int, sp.Expr]:
    """For each k, the probability that a given set of k members fails together, over Q."""
    model, factors = group.get("model", ""), dict[int, sp.Expr]()
    lowest = {"beta-factor": size, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}.get(model)
    if lowest is None:
        raise InputError(f"relisym does not read the common-cause model '{model}'")
    for factor in group.iter("factor"):
        following = max(factors, default=lowest - 1) + 1
        level = _whole(factor, "level") if factor.get("level") else following
        factors[level] = expressions.value(only_child(factor))
    levels = range(lowest, lowest + len(factors))
    if not factors or sorted(factors) != list(levels) or levels[-1] > size:
        raise InputError(f"its factors must have the levels {lowest} and up, to at most {size}")
    if model == "beta-factor":
        return {1: 1 - factors[size], size: factors[size]}
    if model == "phi-factor":
        return factors
    if model == "alpha-factor":
        weight = sp.Add(*(k * factors[k] for k in levels))
        return {k: k * factors[k] / (comb(size - 1, k - 1) * weight) for k in levels}
    return {
        k: sp.Mul(*(factors[j] for j in range(2, k + 1)), 1 - factors.get(k + 1, 0))
        / sp.Integer(comb(size - 1, k - 1))
        for k in (1, *levels)
    }


def _whole(element: Element, attribute: str) -> int:
    text = element.get(attribute, "").strip()
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"<{element.tag}> needs a whole number for {attribute}")
    return int(text)


def _connective(element: Element, inputs: list[Node]) -> Node:
    tag = element.tag
    if tag not in (*_CONNECTIVES, *_NEGATIONS, *_COUNTING):
        raise not_read(element)
    if not inputs or len(inputs) != {"not": 1, "imply": 2, "iff": 2}.get(tag, len(inputs)):
        raise InputError(f"<{tag}> cannot have {len(inputs)} arguments")
    if tag in _CONNECTIVES:
        return _CONNECTIVES[tag](inputs)
    if tag in _NEGATIONS:
        return negation(_CONNECTIVES[_NEGATIONS[tag]](inputs))
    if (least := _whole(element, "min")) > len(inputs):
        raise InputError(f"<{tag}> asks for {least} of only {len(inputs)} arguments")
    too_many = NEVER if tag == "atleast" else at_least(_whole(element, "max") + 1, inputs)
    return all_of([at_least(least, inputs), negation(too_many)])
