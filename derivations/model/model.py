"""A model: one family's content, with its parameters, definitions and goal."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import Binder, Operator, Quantity
from derivations.algebra.parameters import Parameter, Range
from derivations.algebra.region import Region
from derivations.laws import Law
from derivations.model.family import Argument, Family, Point, Requirement, Signature
from derivations.model.goal import Goal
from derivations.model.methods import Methods


class Program(Protocol):
    """The source of a model in PRISM's language, whose constants can change the model's size."""

    def query(self, model: "Model", query: str) -> sp.Expr:
        """One of the language's properties, as Quantity(QUERY, text, ...)."""

    def constants(self) -> list[str]: ...

    def model(self, values: Mapping[Any, Any]) -> tuple["Model", dict[str, Any]]:
        """The model built with those of the values that are for constants, and the other values."""


@dataclass(frozen=True, repr=False)
class Model:
    """A model that has been read and checked, ready for any of the commands.

    Get one from `relisym.load` or `relisym.model`, to read a file once and ask several things of
    it. It is frozen and can be pickled. Its attributes and methods are not public.

    >>> import relisym
    >>> pumps = relisym.load("examples/pumps.toml")
    >>> [float(relisym.evaluate(pumps, "mttf", values={"mu": mu})[0]) for mu in (0.1, 0.5)]
    [51500.0, 251500.0]
    """

    name: str
    family: Family
    methods: Methods[Any]
    parameters: Mapping[str, Parameter]
    definitions: Mapping[str, sp.Basic] = field(default_factory=dict)
    functions: tuple[str, ...] = ()  # left unspecified, so results hold for any of them
    goal: Goal | None = None
    program: Program | None = None
    notation: Mapping[str, str] = field(default_factory=dict)  # the user's LaTeX for some names
    laws: Mapping[str, Law] = field(default_factory=dict)  # independent random variables
    # From a file of properties: the text of each, by its name or else by that text.
    properties: Mapping[str, str] = field(default_factory=dict)
    time_unit: str = ""
    units: Mapping[str, sp.Expr] = field(default_factory=dict)  # those that formulas may use
    # Reads a definition from its text again: see `Scope.reread`, to which it adds the model.
    reread: Callable[..., Any] | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        declared = [name for name, parameter in self.parameters.items() if not parameter.free]
        return f"<Model {self.name}: parameters {', '.join(declared) or 'none'}>"

    @cached_property
    def defaults(self) -> dict[sp.Symbol, sp.Expr]:
        return {p.symbol: p.value for p in self.parameters.values() if p.value is not None}

    @cached_property
    def ranges(self) -> dict[sp.Symbol, Range]:
        return {p.symbol: p.range for p in self.parameters.values()}

    @cached_property
    def requirements(self) -> list[Requirement]:
        places = ((law, f"{self.name}, laws.{name}: ") for name, law in self.laws.items())
        of_laws = [rule for law, place in places for rule in law.requirements(place)]
        return [*of_laws, *self.family.requirements()]

    @cached_property
    def region(self) -> Region:
        """The allowed values: inside the ranges, and meeting the family's requirements."""
        return Region(self.ranges).assuming(*(r.condition for r in self.requirements))

    @cached_property
    def signatures(self) -> dict[str, Sequence[Signature]]:
        signatures = dict(self.family.signatures())
        if self.goal:
            signatures |= {quantity.name: [()] for quantity in self.goal.quantities}
        return signatures

    def goal_of(self, quantity: Quantity) -> Goal | None:
        """The goal, if `quantity` is its optimum."""
        mine = self.goal and quantity in self.goal.quantities
        return self.goal if mine else None

    def argument_requirements(self, quantity: Quantity) -> list[Requirement]:
        """What must hold of a quantity's arguments, such as a time not being negative."""
        arguments, found = quantity.arguments, []
        signature = next(s for s in self.signatures[quantity.name] if len(s) == len(arguments))
        for slot, value in zip(signature, arguments, strict=True):
            if not isinstance(slot, Argument):
                continue
            subject = f"the {slot.noun} in {quantity.name}(...) must"
            for bound in slot.range.bounds_on(value):
                found.append(Requirement(bound, f"{subject} be in {slot.range}"))
            if slot.integer and value != sp.oo:
                found.append(Requirement(sp.Eq(sp.floor(value), value), f"{subject} be whole"))
        return found

    def with_defaults(self, values: Point) -> "Model":
        parameters = {
            name: replace(p, value=values.get(p.symbol, p.value))
            for name, p in self.parameters.items()
        }
        return replace(self, parameters=parameters)

    def symbols_of(self, expr: sp.Basic) -> set[sp.Symbol]:
        """The symbols that `expr` may depend on, through its quantities too."""
        if not expr.has(Quantity, Operator):
            return set(expr.free_symbols)
        if isinstance(expr, sp.Integral | sp.Sum):
            inner = self.symbols_of(expr.function) - set(expr.variables)
            return inner.union(*(self.symbols_of(end) for _, *ends in expr.limits for end in ends))
        if isinstance(expr, Binder):
            inner = self.symbols_of(expr.body) - {expr.variable}
            return inner.union(*(self.symbols_of(arg) for arg in expr.args[2:]))
        found: set[sp.Symbol] = set().union(*(self.symbols_of(arg) for arg in expr.args))
        if not isinstance(expr, Quantity):
            return found
        if goal := self.goal_of(expr):
            return set().union(*map(self.symbols_of, goal.formulas)) - set(goal.variables)
        return found | self.family.symbols(expr)


def apply_functions(expr: sp.Basic, examples: Mapping[str, sp.Lambda]) -> sp.Basic:
    """The formula with an example in place of each unspecified function, and its derivatives."""
    return expr.replace(
        lambda node: isinstance(node, AppliedUndef) and node.name in examples,
        lambda call: examples[call.name](*call.args),
    ).replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), lambda n: n.doit(deep=False))
