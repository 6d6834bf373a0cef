"""What the names in a formula mean."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.errors import suggestion
from derivations.laws import Law
from derivations.model.family import Label, Signature
from derivations.model.model import Model
from derivations.random_variables.nodes import COUNTS, FUNCTIONS_OF_LAW, TEXTBOOK_LETTERS
from derivations.random_variables.unspecified import Unspecified
from relisym.language.builtins import CONSTANTS, FUNCTIONS, OPERATORS, PREFIX
from relisym.language.source import Node

AVERAGES = ("expect", "prob")
TAKING_A_LAW = (*FUNCTIONS_OF_LAW, *COUNTS)

StandIns = Mapping[sp.Symbol, sp.Symbol]
Reread = Callable[[str, Sequence[sp.Symbol]], tuple[sp.Basic, StandIns]]
"""Gives a definition for any real values of some variables, and the stand-ins that it uses."""


@dataclass(frozen=True)
class Scope:
    """`values` are the parameters, the units, and whatever a formula has bound so far.

    `definitions` may be read on use, so `formulas_with_arguments` tells which can be called.
    """

    values: Mapping[str, sp.Expr] = field(default_factory=dict)
    definitions: Mapping[str, sp.Basic] = field(default_factory=dict)
    formulas_with_arguments: frozenset[str] = frozenset()
    reread: Reread | None = None
    unspecified: tuple[str, ...] = ()  # the names under `functions`
    quantities: Mapping[str, Sequence[Signature]] = field(default_factory=dict)
    query: Callable[[str], sp.Expr] | None = None  # reads a PRISM property
    # Parameters that have been given new values, which must reach inside the model too.
    moved: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    notation: Mapping[str, str] = field(default_factory=dict)  # the user's LaTeX for some names
    laws: Mapping[str, Law] = field(default_factory=dict)  # may be lazy, like `definitions`
    bound_functions: Mapping[str, sp.Lambda] = field(default_factory=dict)  # by a `where`
    written: Mapping[str, Node] = field(default_factory=dict)  # the parts among `values`, unread
    may_be_random: bool = False  # as a definition may, which an expectation takes up later
    restated: Callable[[sp.Expr], sp.Expr] = lambda node: node  # see Family.restated
    # Whether a formula may vary with a symbol, through the model's quantities too.
    depends: Callable[[sp.Basic, sp.Symbol], bool] = lambda expr, x: expr.has(Quantity, x)

    @classmethod
    def of(cls, model: Model) -> "Scope":
        symbols = {name: parameter.symbol for name, parameter in model.parameters.items()}
        callables = (name for name, d in model.definitions.items() if isinstance(d, sp.Lambda))
        query = partial(model.program.query, model) if model.program else None
        return cls(
            {**model.units, **symbols},
            model.definitions,
            frozenset(callables),
            partial(model.reread, model) if model.reread else None,
            model.functions,
            model.signatures,
            query,
            notation=model.notation,
            laws=model.laws,
            restated=model.family.restated,
            depends=lambda expr, x: x in model.symbols_of(expr),
        )

    def with_stubs(self, stubs: Mapping[str, sp.Expr]) -> "Scope":
        """With something else in place of some definitions, for a formula that is only shown."""
        return replace(self, definitions={**self.definitions, **stubs}, reread=None)

    def binding(self, name: str, value: sp.Expr) -> "Scope":
        written = {part: node for part, node in self.written.items() if part != name}
        return replace(self, values={**self.values, name: value}, written=written)

    def variable(self, name: str) -> sp.Symbol | None:
        """The parameter or variable of this name, even if it has been given a new value."""
        known = (*self.moved, self.values.get(name))
        return next((x for x in known if isinstance(x, sp.Symbol) and x.name == name), None)

    def setting(self, x: sp.Symbol, value: sp.Expr) -> "Scope":
        """With a new value for a variable, inside the model too. The value x sets it free again."""
        moved = {y: new for y, new in {**self.moved, x: value}.items() if new != y}
        return replace(self.binding(x.name, value), moved=moved)

    def forgetting(self, x: sp.Symbol) -> "Scope":
        """With the named parts that use x to be read again, since x is to mean something else."""
        stale: dict[str, Node] = {}
        for part, node in self.written.items():
            if any(node.scan_values(lambda token: token == x.name or token in stale)):
                stale[part] = node
        return replace(self, values={**self.values, **stale})

    def declared_names(self) -> set[str]:
        return {*self.values, *self.definitions, *self.unspecified, *self.laws}

    def all_names(self) -> list[str]:
        own = [*self.values, *self.definitions, *self.unspecified, *self.quantities]
        if self.laws:
            own += [*self.laws, *AVERAGES, *TAKING_A_LAW, *self.textbook_letters()]
        return [*own, *CONSTANTS, *FUNCTIONS, *OPERATORS]

    def textbook_letters(self) -> dict[str, tuple[str, str]]:
        """Names such as F_X, each with the function and the law that it stands for."""
        declared = self.declared_names()
        return {
            f"{letter}_{law}": (function, law)
            for law in self.laws
            for function, letter in TEXTBOOK_LETTERS.items()
            if f"{letter}_{law}" not in declared
        }

    def is_law_function(self, name: str) -> bool:
        """Whether this is the unspecified R of a law survival(R(t))."""
        law = self.laws.get(name)
        return isinstance(law, Unspecified) and law.is_function and law.name == name

    def unknown(self, name: str) -> str:
        """Why a name cannot be read, with what may have been meant."""
        if name in (*AVERAGES, "E", "Pr") and not self.laws:
            return f"unknown name '{name}'; an expectation or a probability needs a [laws] table"
        hint = suggestion(name, self.all_names())
        if "did you mean" not in hint:
            hint = "; a parameter must be listed under [parameters]"
        elif hint.split("'")[1] in self.declared_names():
            return f"unknown name '{name}'{hint}"
        if self.quantities:
            hint += " The" if hint.endswith("?") else ", and the"
            hint += f" model's quantities are {', '.join(self.quantities)}"
        return f"unknown name '{name}'{hint}"

    def leading_labels(self, name: str) -> int:
        """How many of a quantity's first arguments are names of states or the like."""
        signatures = () if name in self.declared_names() else self.quantities.get(name, ())
        counts = [
            next((i for i, slot in enumerate(s) if not isinstance(slot, Label)), len(s))
            for s in signatures
            if s
        ]
        return min(counts, default=0)

    def is_callable(self, name: str) -> bool:
        if name in self.values:
            return False
        if name in self.laws:
            return self.is_law_function(name)
        if name in self.unspecified or name in self.definitions:
            return name in self.unspecified or name in self.formulas_with_arguments
        if self.laws and name in (*AVERAGES, *TAKING_A_LAW, *self.textbook_letters()):
            return True
        if name in self.quantities:
            return any(self.quantities[name])
        return name.removeprefix(PREFIX) in (*FUNCTIONS, *OPERATORS)
