"""What a formula can say about named laws, as it was written.

Each node carries its law, and shows the law's parameters as free symbols. So values can be put into
it like any other formula, and it needs no model to be derived or computed.
"""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp
from sympy.core.symbol import Str
from sympy.functions.elementary.piecewise import ExprCondPair

from derivations import limits
from derivations.algebra.nodes import At, Diff, Held, nodes_in_order, substitute
from derivations.errors import InputError, LimitError
from derivations.laws import Law
from derivations.model.family import expressions_in, map_expressions

FUNCTIONS_OF_LAW = {
    "sf": 1,
    "cdf": 1,
    "pdf": 1,
    "hazard": 1,
    "cumulative_hazard": 1,
    "quantile": 1,
    "mean": 0,
    "renewal_function": 1,
}
"""How many arguments follow the law."""

COUNTS = ("renewals", "minimal_repairs")

TEXTBOOK_LETTERS = {
    "sf": "F_bar",
    "cdf": "F",
    "pdf": "f",
    "hazard": "h",
    "cumulative_hazard": "H",
    "renewal_function": "M",
}
"""With the law's name as a subscript, these stand for the functions: F_X(t) is cdf(X, t)."""


class _Template(sp.Atom):
    """A law with its own symbols, hidden from SymPy's substitutions."""

    __slots__ = ("key", "law")

    def __new__(cls, law: Law) -> "_Template":
        node: _Template = super().__new__(cls)
        node.law, node.key = law, repr(law)
        return node

    def __getnewargs__(self) -> tuple[Law]:
        return (self.law,)

    def _hashable_content(self) -> tuple[str | sp.Symbol, ...]:
        return (self.key, *_parameters(self.law))

    def _sympystr(self, _: object) -> str:
        return str(self.key)


@lru_cache(maxsize=1024)
def _parameters(law: Law) -> tuple[sp.Symbol, ...]:
    found = {symbol for expr in expressions_in(law) for symbol in expr.free_symbols}
    return tuple(sorted(found, key=sp.default_sort_key))


class NamedLaw(sp.Expr):
    """`(name, template, *values)`: a law, with a value for each symbol of its template."""

    is_commutative = True
    is_number = False

    @classmethod
    def of(cls, name: str, law: Law) -> "NamedLaw":
        node: NamedLaw = cls(Str(name), _Template(law), *_parameters(law))
        return node

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def law(self) -> Law:
        return _filled(self)

    def _sympystr(self, _: object) -> str:
        return self.name


@lru_cache(maxsize=1024)
def _filled(named: NamedLaw) -> Law:
    template = named.args[1].law
    pairs = zip(_parameters(template), named.args[2:], strict=True)
    values = {symbol: value for symbol, value in pairs if symbol != value}
    law: Law = map_expressions(template, lambda expr: substitute(expr, values))
    return law


class AboutLaws(Held):
    """A node that depends on nothing but its arguments, unlike a model's quantity."""

    is_extended_real = True

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        inner = sp.Dummy(x.name, **x.assumptions0)
        return At(Diff(substitute(self, {x: inner}), inner), inner, x)


class Random(AboutLaws):
    """Something that has a value only inside an expectation or a probability."""

    is_real = True

    @property
    def named(self) -> NamedLaw:
        return next(arg for arg in self.args if isinstance(arg, NamedLaw))


class RandomVariable(Random):
    """`RandomVariable(named)`. Variables with different names are independent."""

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return True if self.named.law.support.low != -sp.oo else None


class Count(Random):
    """`Count(kind, named, time)`: the failures up to a time, with `kind` one of COUNTS."""

    is_integer = True
    is_nonnegative = True

    @property
    def kind(self) -> str:
        return str(self.args[0].name)

    @property
    def time(self) -> sp.Expr:
        return self.args[2]


class OfLaw(AboutLaws):
    """`OfLaw(function, named, *arguments)`, with `function` one of FUNCTIONS_OF_LAW."""

    @property
    def function(self) -> str:
        return str(self.args[0].name)

    @property
    def named(self) -> NamedLaw:
        return self.args[1]

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[2:])

    @property
    def is_own_function(self) -> bool:
        """Whether it is the R(t) of a law survival(R(t))."""
        return self.function == "sf" and self.named.law.function_name == self.named.name

    def with_own_parameters(self) -> sp.Expr:
        """The same value from the law as the model declares it, with at(...) for what differs."""
        declared = NamedLaw.of(self.named.name, self.named.args[1].law)
        spelled: sp.Expr = OfLaw(self.function, declared, *self.arguments)
        for symbol, value in zip(declared.args[2:], self.named.args[2:], strict=True):
            spelled = spelled if symbol == value else At(spelled, symbol, value)
        return spelled


class _Sealed(sp.Expr):
    """`(head, *arguments)`: a choice that depends on chance, in a form that SymPy leaves alone.

    Otherwise an integral would move the cases of an expectation outside it, and a search for kinks
    would take X < T for a condition on the parameters.
    """

    is_commutative = True
    is_number = False


_CHOICES = {
    kind.__name__: kind
    for kind in (
        *(sp.Piecewise, ExprCondPair, sp.Min, sp.Max, sp.Abs, sp.sign, sp.Heaviside),
        *(sp.floor, sp.ceiling, sp.And, sp.Or, sp.Not, sp.ITE),
        *(sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne),
    )
}


def _sealed(expr: sp.Basic) -> sp.Basic:
    if isinstance(expr, Expectation) or not expr.has(Random):
        return expr
    arguments = [_sealed(arg) for arg in expr.args]
    if type(expr).__name__ in _CHOICES:
        return _Sealed(Str(type(expr).__name__), *arguments)
    return expr.func(*arguments)


@lru_cache(maxsize=1024)
def _opened(expr: sp.Basic) -> sp.Basic:
    if isinstance(expr, Expectation) or not expr.has(_Sealed):
        return expr
    if isinstance(expr, _Sealed):
        return _CHOICES[expr.args[0].name](*map(_opened, expr.args[1:]))
    return expr.func(*map(_opened, expr.args))


class Expectation(AboutLaws):
    """The mean of `body` given an event, which may be true. Made by `expectation`."""

    @property
    def written(self) -> sp.Basic:
        """What stands in the brackets, before `given`."""
        return _opened(self.args[0])

    @property
    def body(self) -> sp.Expr:
        return self.written

    @property
    def given(self) -> sp.Basic:
        return _opened(self.args[1])


class Probability(Expectation):
    """The expectation of an event's indicator. Made by `probability`."""

    @property
    def body(self) -> sp.Expr:
        return indicator(self.written)


def indicator(event: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, event), (0, True))


def random_parts(*expressions: sp.Basic) -> Iterator[Random]:
    """The variables and counts that no expectation in the expressions has taken up."""
    for expr in expressions:
        yield from (n for n in nodes_in_order(expr, Expectation) if isinstance(n, Random))


def is_random(expr: sp.Basic) -> bool:
    return expr.has(Random) and any(True for _ in random_parts(expr))


def refuse_random(*expressions: sp.Basic) -> None:
    """Raise InputError unless each expression has one value."""
    for part in random_parts(*(expr for expr in expressions if expr.has(Random))):
        name = part.named.name
        shown = f"{part.kind}({name}, ...)" if isinstance(part, Count) else name
        raise InputError(f"{shown} is random, so it can stand only inside expect(...) or prob(...)")


def at_given_values(body: sp.Expr, given: sp.Basic) -> tuple[sp.Expr, sp.Basic]:
    """Given X = x, the variable is that value. The others are independent of it, so stay as is."""
    for part in sp.And.make_args(given):
        for variable, value in (part.args, part.args[::-1]) if isinstance(part, sp.Eq) else ():
            if isinstance(variable, RandomVariable) and _has_density_at(variable.named.law, value):
                return at_given_values(*(e.xreplace({variable: value}) for e in (body, given)))
    return body, given


def _has_density_at(law: Law, value: sp.Expr) -> bool:
    is_outside = (value - law.support.low).is_negative or (law.support.high - value).is_negative
    return law.is_continuous and not (is_random(value) or is_outside)


def random_variable(name: str, law: Law) -> sp.Expr:
    return RandomVariable(NamedLaw.of(name, law))


def of_law(function: str, name: str, law: Law, *arguments: sp.Expr) -> sp.Expr:
    """The node for one of FUNCTIONS_OF_LAW or of COUNTS."""
    if len(arguments) != FUNCTIONS_OF_LAW.get(function, 1):
        rest = {"mean": "", "quantile": ", p"}.get(function, ", t")
        raise InputError(f"expected {function}({name}{rest})")
    if function in (*COUNTS, "renewal_function") and law.support.low == -sp.oo:
        raise InputError(f"{function} needs a life, and {name} can be negative")
    if function in ("pdf", "hazard", "minimal_repairs") and not law.is_continuous:
        raise InputError(f"{function} needs a law with a density, and {name} has none")
    return (Count if function in COUNTS else OfLaw)(function, NamedLaw.of(name, law), *arguments)


def expectation(body: sp.Expr, given: sp.Basic = sp.true) -> sp.Expr:
    _limit_variables(body, given)
    return Expectation(_sealed(body), _sealed(given))


def probability(event: sp.Basic, given: sp.Basic = sp.true) -> sp.Expr:
    _limit_variables(event, given)
    return Probability(_sealed(event), _sealed(given))


def _limit_variables(*expressions: sp.Basic) -> None:
    variables = {part for part in random_parts(*expressions) if isinstance(part, RandomVariable)}
    varying = [variable for variable in variables if variable.named.law.fixed_value is None]
    if len(varying) > limits.RANDOM_VARIABLES:
        raise LimitError(
            f"the formula passes the limit of {limits.RANDOM_VARIABLES} random variables "
            "in one expectation or probability"
        )
