"""What a family of models provides, and what a derivation returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import Enum, auto
from typing import Any, ClassVar, Self, TypeVar

import sympy as sp

from derivations.algebra.nodes import Quantity, substitute
from derivations.algebra.parameters import NON_NEGATIVE, Parameter, Range
from derivations.algebra.region import Region

Data = TypeVar("Data")
Part = TypeVar("Part")

Point = Mapping[sp.Symbol, sp.Expr]
"""Exact values for symbols."""


class Role(Enum):
    """What a remark is about, where that changes how the result is shown."""

    STATIONARITY = auto()  # the equation of an optimum inside its range
    FINITENESS = auto()  # the exact condition for an optimum to be finite
    RENEWAL_EQUATION = auto()
    STAND_IN = auto()  # said only for want of a formula


@dataclass(frozen=True)
class Step:
    """One line of working: a sentence, and the formula that it arrives at."""

    text: str
    formula: sp.Basic | None = None
    role: Role | None = None


@dataclass(frozen=True)
class Derivation:
    """A formula, valid wherever all of `conditions` hold.

    `remarks` say what a reader needs beside the formula, such as the equation that defines an
    optimum with no closed form. They are always shown; `steps` are shown on request.
    """

    formula: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()
    steps: tuple[Step, ...] = ()
    remarks: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Context:
    """What a derivation may rely on: the allowed values, and the default ones."""

    region: Region
    defaults: Point = field(default_factory=dict)


@dataclass(frozen=True)
class Requirement:
    """A condition without which the model has no meaning, such as a rate not being negative."""

    condition: sp.Basic
    complaint: str  # names the place and the cause

    @classmethod
    def positive(cls, value: sp.Expr, complaint: str) -> Self:
        return cls(sp.Gt(value, 0, evaluate=False), complaint)

    @classmethod
    def non_negative(cls, value: sp.Expr, complaint: str) -> Self:
        return cls(sp.Ge(value, 0, evaluate=False), complaint)


@dataclass(frozen=True)
class Label:
    """An argument that is one of a list of names, such as a state."""

    noun: str
    choices: Sequence[str]


@dataclass(frozen=True)
class Argument:
    """An argument that is a formula, such as a time. Infinity is allowed in an unbounded range."""

    noun: str
    range: Range = NON_NEGATIVE
    integer: bool = False


Signature = tuple[Label | Argument, ...]


@dataclass(frozen=True)
class Table:
    """Shown by `derive` beside the main formulas. A formula in a cell is shown as its value."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str | sp.Expr, ...], ...]


@dataclass(frozen=True)
class StateGraph:
    """What a state diagram shows."""

    states: tuple[str, ...]
    arrows: tuple[tuple[str, str, sp.Expr], ...]
    initial: frozenset[str] = frozenset()
    down: frozenset[str] = frozenset()


def time_variable(integer: bool = False) -> Parameter:
    return Parameter(NON_NEGATIVE.symbol("t", integer), NON_NEGATIVE, free=True)


class Family(ABC):
    """The mathematical content of a model. Subclasses are frozen dataclasses of expressions.

    Its reference computation and its numeric methods are declared in a `Methods` record.
    """

    has_transforms: ClassVar[bool] = False  # it derives functions of time as residue sums

    @abstractmethod
    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        """Each quantity's name, with the argument lists that it accepts."""

    @abstractmethod
    def main_quantities(self) -> list[Quantity]:
        """What `derive` shows when nothing is asked for."""

    @abstractmethod
    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        """The formula for a quantity, free of quantities itself, or NoClosedFormError."""

    def variables(self) -> list[Parameter]:
        """The free variables that formulas may use without declaring them."""
        return [time_variable()]

    def restated(self, node: sp.Expr) -> sp.Expr:
        """An integral, limit or optimum as the family's own quantities, if it needs that.

        A family whose quantities jump in time refuses here what the general methods would miss.
        """
        return node

    def jump_times(self, defaults: Point, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
        """Where a plot over this span of time needs a point on each side."""
        return []

    def graph(self) -> StateGraph | None:
        """The state diagram, for a family that has one."""
        return None

    def tables(self, defaults: Point) -> list[Table]:
        """What `derive` shows beside the main quantities, such as a schedule."""
        return []

    def requirements(self) -> list[Requirement]:
        return []

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        """The parameters that a quantity may depend on, apart from its arguments."""
        return symbols_in(self)

    def with_values(self, values: Point) -> Self:
        return self.mapped(lambda expr: substitute(expr, values)) if values else self

    def mapped(self, change: Callable[[sp.Basic], sp.Basic]) -> Self:
        return map_expressions(self, change)


def parts_in(data: object, kind: type[Part]) -> Iterator[Part]:
    """Everything of a class in nested dataclasses, tuples and mappings; expressions stay whole."""
    if isinstance(data, kind):
        yield data
    if isinstance(data, sp.Basic):
        return
    if is_dataclass(data) and not isinstance(data, type):
        for member in fields(data):
            yield from parts_in(getattr(data, member.name), kind)
    elif isinstance(data, tuple | Mapping):
        for item in data.values() if isinstance(data, Mapping) else data:
            yield from parts_in(item, kind)


def map_parts(data: Any, kind: type[Part], change: Callable[[Part], Part]) -> Any:
    """A copy of such nested data with everything of a class changed, inner parts first."""
    if isinstance(data, sp.Basic):
        pass
    elif is_dataclass(data) and not isinstance(data, type):
        members = {m.name: map_parts(getattr(data, m.name), kind, change) for m in fields(data)}
        data = replace(data, **members)
    elif isinstance(data, tuple):
        data = tuple(map_parts(item, kind, change) for item in data)
    elif isinstance(data, Mapping):
        data = {key: map_parts(item, kind, change) for key, item in data.items()}
    return change(data) if isinstance(data, kind) else data


def expressions_in(data: object) -> Iterator[sp.Basic]:
    return parts_in(data, sp.Basic)


def symbols_in(*data: object) -> set[sp.Symbol]:
    """The free symbols of every expression in nested data."""
    return {symbol for expr in expressions_in(data) for symbol in expr.free_symbols}


def map_expressions(data: Data, change: Callable[[sp.Basic], sp.Basic]) -> Data:
    return map_parts(data, sp.Basic, change)
