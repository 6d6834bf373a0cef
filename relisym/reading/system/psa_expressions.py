"""The expressions of an Open-PSA file: parameters, arithmetic, distributions and built-in laws."""

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from xml.etree.ElementTree import Element

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import NON_NEGATIVE, POSITIVE, REAL, Parameter, unused_name
from derivations.algebra.region import Region
from derivations.errors import InputError, suggestion
from derivations.families.chains.schedule import Timing
from derivations.families.system import System
from derivations.families.system.parts import Component, Plant
from derivations.laws.composed import Shifted
from derivations.laws.standard import Exponential, Weibull
from derivations.model.family import Context, expressions_in
from relisym.language.builder import exact_decimal
from relisym.reading.parameters import constant, is_name

_NOTES = ("label", "attributes")
_TIMES = ("system-mission-time", "mission-time")
_MISSION = sp.Symbol("<mission time>", positive=True)

# For each operator: the fewest and the most arguments, and its value.
_ARITHMETIC: Mapping[str, tuple[int, float, Callable[..., sp.Expr]]] = {
    "pi": (0, 0, lambda: sp.pi),
    "neg": (1, 1, lambda x: -x),
    "add": (1, math.inf, sp.Add),
    "sub": (2, math.inf, lambda x, *others: x - sp.Add(*others)),
    "mul": (1, math.inf, sp.Mul),
    "div": (2, math.inf, lambda x, *others: x / sp.Mul(*others)),
    "pow": (2, 2, sp.Pow),
    "min": (1, math.inf, sp.Min),
    "max": (1, math.inf, sp.Max),
    "mean": (1, math.inf, lambda *terms: sp.Add(*terms) / len(terms)),
    "log10": (1, 1, lambda x: sp.log(x) / sp.log(10)),
    "abs": (1, 1, sp.Abs),
    "ceil": (1, 1, sp.ceiling),
    **{name: (1, 1, getattr(sp, name)) for name in ("exp", "log", "sqrt", "floor")},
}
# A lognormal law is given by its mean, error factor and level, or else by mu and sigma.
_MEANS: Mapping[str, tuple[int, float, Callable[..., sp.Expr]]] = {
    "uniform-deviate": (2, 2, lambda low, high: (low + high) / 2),
    "normal-deviate": (2, 2, lambda mean, _: mean),
    "lognormal-deviate": (2, 3, lambda a, b, *level: a if level else sp.exp(a + b**2 / 2)),
    "gamma-deviate": (2, 2, lambda shape, scale: shape * scale),
    "beta-deviate": (2, 2, lambda alpha, beta: alpha / (alpha + beta)),
}
_LAW_ARGUMENTS = {"exponential": (2,), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5)}


def content(element: Element) -> list[Element]:
    return [child for child in element if child.tag not in _NOTES]


def only_child(element: Element) -> Element:
    if len(children := content(element)) != 1:
        raise InputError(f"<{element.tag}> must hold exactly one formula or expression")
    return children[0]


def not_read(element: Element, detail: str = "") -> InputError:
    return InputError(f"relisym does not read <{element.tag}>{detail}")


class Expressions:
    """A parameter that is a number becomes a symbol, and one that uses others a definition."""

    def __init__(self, declared: Mapping[str, Element], reserved: set[str]) -> None:
        self._declared, self._taken = declared, set(reserved)
        self._known: dict[str, sp.Expr] = {}
        self._open: list[str] = []
        self._depth = 0
        self.parameters: dict[str, Parameter] = {}
        self.definitions: dict[str, sp.Basic] = {}
        self.fixed: dict[sp.Symbol, sp.Expr] = {}
        self.distributions: set[str] = set()

    def component(self, name: str, element: Element, place: str) -> Component:
        """A law of the mission time becomes a life, and anything else a fixed probability."""
        for _ in self._declared:  # a parameter may stand for the law; the count ends a cycle
            body = self._body(element) if element.tag == "parameter" else None
            if body is None or body.tag not in ("parameter", *_LAW_ARGUMENTS):
                break
            element = body
        is_law = element.tag in _LAW_ARGUMENTS
        time = self.value(self._arguments(element)[-1]) if is_law else sp.S.Zero
        if time.has(_MISSION):
            part = self._timed(name, element, place, pace=time / _MISSION)
        else:
            part = Component(name, probability=self.value(element), place=place)
        if any(expr.has(_MISSION) for expr in expressions_in(part)):
            raise InputError(
                "relisym reads <system-mission-time> only as the time of a built-in law that is a "
                "whole basic event, where it may have a constant factor"
            )
        return part

    def _body(self, reference: Element) -> Element:
        if (name := reference.get("name", "")) not in self._declared:
            raise InputError(f"unknown parameter '{name}'{suggestion(name, self._declared)}")
        return only_child(self._declared[name])

    def _arguments(self, law: Element) -> list[Element]:
        if len(children := content(law)) not in _LAW_ARGUMENTS[law.tag]:
            raise not_read(law, f" with {len(children)} arguments")
        return children

    def _timed(self, name: str, law: Element, place: str, pace: sp.Expr = sp.S.One) -> Component:
        """The law's own time runs at `pace` times that of the mission."""
        values = [self.value(child) for child in self._arguments(law)[:-1]]
        if law.tag == "Weibull":
            scale, shape, delay = values
            life = Weibull(shape, scale / pace)
            return Component(name, life if delay == 0 else Shifted(life, delay / pace), place=place)
        at_start = values.pop(0) if law.tag == "GLM" else sp.S.Zero
        tests: tuple[Timing, ...] = ()
        if law.tag == "periodic-test":
            *values, every, first = values
            tests = (Timing(every / pace, first / pace),)
        rate, *rest = (pace * value for value in values)
        repair = Exponential(rest[0]) if rest and not self._is_zero(rest[0]) else None
        if self._is_zero(rate):
            if repair and at_start != 0:
                raise not_read(law, " with a repair and no failure rate")
            return Component(name, probability=at_start, place=place)
        if rest and not repair:
            tests = ()  # what a test finds is never repaired
        return Component(name, Exponential(rate), at_start, repair, tests, place=place)

    def _is_zero(self, rate: sp.Expr) -> bool:
        """A rate of zero changes the kind of law, so its parameters are no longer free."""
        values = {parameter.symbol: parameter.value for parameter in self.parameters.values()}
        if rate.xreplace(values) != 0:
            return False
        self.fixed |= {symbol: sp.S.Zero for symbol in rate.free_symbols if values.get(symbol) == 0}
        return True

    def value(self, element: Element) -> sp.Expr:
        self._depth += 1
        if self._depth > limits.FORMULA_NESTING:
            raise InputError(f"expressions may be nested at most {limits.FORMULA_NESTING} deep")
        found = self._value(element)
        self._depth -= 1
        if found.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
            raise InputError(f"<{element.tag}> has no finite real value")
        return found

    def _value(self, element: Element) -> sp.Expr:
        tag = element.tag
        if tag in ("float", "int"):
            try:
                return exact_decimal(Decimal(element.get("value", "").strip()))
            except InvalidOperation:
                raise InputError(f"'{element.get('value', '')}' is not a number") from None
        if tag == "parameter":
            return self._parameter(element)
        if tag in _TIMES:
            return _MISSION
        if tag in _LAW_ARGUMENTS:
            part = self._timed("event", element, "")
            system = System(Plant((part,), is_read_before_tests=True), part.name)
            asked = Quantity("unavailability", self.value(self._arguments(element)[-1]))
            return system.derive(asked, Context(Region())).formula
        if tag in (*_MEANS, "histogram"):
            self.distributions.add(tag)
        if tag == "histogram":
            return self._histogram(element)
        if tag not in _ARITHMETIC and tag not in _MEANS:
            raise not_read(element)
        fewest, most, function = _ARITHMETIC.get(tag) or _MEANS[tag]
        children = content(element)
        if not fewest <= len(children) <= most:
            raise InputError(f"<{tag}> cannot have {len(children)} arguments")
        return function(*map(self.value, children))

    def _histogram(self, element: Element) -> sp.Expr:
        """The lowest bound, and then each bin's upper bound and weight."""
        first, *bins = content(element) or [element]
        if not bins or any(entry.tag != "bin" or len(entry) != 2 for entry in bins):
            raise InputError("<histogram> takes a lower bound, and bins of a bound and a weight")
        bounds = [self.value(first), *(self.value(entry[0]) for entry in bins)]
        weights = [self.value(entry[1]) for entry in bins]
        centres = ((low + high) / 2 for low, high in pairwise(bounds))
        return sp.Add(*(w * x for w, x in zip(weights, centres, strict=True))) / sp.Add(*weights)

    def _parameter(self, reference: Element) -> sp.Expr:
        body, name = self._body(reference), reference.get("name", "")
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"the parameters form a cycle: {circle}")
        if name not in self._known:
            self._open.append(name)
            self._known[name] = self._named(name, self.value(body))
            self._open.pop()
        return self._known[name]

    def _named(self, written: str, value: sp.Expr) -> sp.Expr:
        if value.has(_MISSION):
            return value
        stem = re.sub(r"\W", "_", written)
        name = unused_name(stem if is_name(stem) else f"p_{stem}", self._taken)
        self._taken.add(name)
        if value.free_symbols:
            self.definitions[name] = value
            return value
        allowed = {1: POSITIVE, 0: NON_NEGATIVE}.get(sp.sign(constant(value)), REAL)
        self.parameters[name] = Parameter(allowed.symbol(name), allowed, value)
        return self.parameters[name].symbol
