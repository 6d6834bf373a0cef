"""A derived formula as a Python function of its parameters, through `sympy.lambdify`.

lambdify writes the arithmetic and the functions that NumPy, SciPy or mpmath have. Every other part,
such as an integral, a residue sum or an optimum, becomes an argument of the lambdified function,
and its value comes from the methods of `relisym eval`, one point at a time.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from operator import itemgetter
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.core.function import AppliedUndef
from sympy.printing.numpy import SciPyPrinter

from derivations.algebra.guards import guarded_sympy
from derivations.algebra.nodes import Held, Quantity
from derivations.algebra.parameters import Parameter
from derivations.algebra.staging import Staged
from derivations.errors import InputError, NotEstablishedError, UndefinedError, suggestion
from derivations.model.family import Point
from derivations.model.model import Model
from numeric.balls.numbers import to_mpf
from numeric.evaluator import Evaluator
from numeric.export.routine import distinct_names, identifier, numeric_ends
from numeric.export.runtime.doubles import Array
from numeric.lambdified import NamingPrinter, exact, mpmath_value

_GUARD_DIGITS = 20
_DOUBLE_DIGITS = 17
# SciPy's expint needs a whole order, and its uppergamma a positive one, so they are not here.
_IN_SCIPY = (
    *(sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.sinh, sp.cosh, sp.tanh),
    *(sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Piecewise, sp.erf, sp.erfc, sp.Ei, sp.LambertW),
    *(sp.gamma, sp.loggamma, sp.factorial, sp.binomial, sp.lowergamma),
)

_OnArrays = Callable[[Mapping[sp.Symbol, Array]], Array | float]


class Lambdified:
    """A formula that takes its parameters by keyword. It is NaN outside ranges and conditions.

    `blank` makes a model with only these parameters, so that no family need be pickled.
    """

    def __init__(
        self,
        formula: sp.Expr,
        condition: sp.Basic,
        parameters: Sequence[Parameter],
        blank: Callable[[Sequence[Parameter]], Model],
    ) -> None:
        if calls := formula.atoms(AppliedUndef):
            name = min(call.name for call in calls)
            raise InputError(f"the function '{name}' is unspecified, so the formula has no value")
        if quantities := formula.atoms(Quantity):
            name = min(quantity.name for quantity in quantities)
            raise NotEstablishedError(f"{name} has no formula; `relisym.evaluate` gives its values")
        self._formula, self._condition = formula, condition
        self._source = formula, condition, tuple(parameters), blank
        self._used = formula.free_symbols | condition.free_symbols
        wanted = [p for p in parameters if not p.free or p.symbol in self._used]
        names = distinct_names((p.symbol for p in wanted), identifier)
        self._parameters = {names[p.symbol]: p for p in wanted}

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._source

    def __repr__(self) -> str:
        return f"<lambdified formula of {', '.join(self._parameters) or 'no arguments'}>"

    @property
    def __signature__(self) -> inspect.Signature:
        def keyword(name: str, parameter: Parameter) -> inspect.Parameter:
            found = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)
            if parameter.value is None and parameter.symbol in self._used:
                return found
            return found.replace(default=parameter.value)

        return inspect.Signature([keyword(*pair) for pair in self._parameters.items()])

    @cached_property
    def _evaluator(self) -> Evaluator:
        _, _, parameters, blank = self._source
        return Evaluator(blank(parameters))

    def _given(self, arguments: Mapping[str, Any]) -> dict[Parameter, Any]:
        if unknown := [name for name in arguments if name not in self._parameters]:
            hint = suggestion(unknown[0], self._parameters)
            raise TypeError(f"the formula has no argument '{unknown[0]}'{hint}")
        values = {p: arguments.get(name, p.value) for name, p in self._parameters.items()}
        for name, parameter in self._parameters.items():
            if values[parameter] is None and parameter.symbol in self._used:
                raise TypeError(f"the formula needs a value for '{name}'")
        return {p: value for p, value in values.items() if value is not None}

    def _part(self, node: sp.Expr, point: Point, digits: int) -> mpmath.mpf:
        with guarded_sympy():
            return to_mpf(self._evaluator.number(node, point, digits))


class OnMpmath(Lambdified):
    """The formula at mpmath's working precision, computed with 20 digits to spare."""

    def __call__(self, **arguments: object) -> mpmath.mpf:
        given = {p: _exactly(value) for p, value in self._given(arguments).items()}
        if any(x is sp.nan or not _is_allowed(p, float(x), x.is_integer) for p, x in given.items()):
            return mpmath.nan
        point, digits = {p.symbol: x for p, x in given.items()}, mpmath.mp.dps

        def part(node: sp.Expr) -> mpmath.mpf:
            return self._part(node, point, digits + 3)

        value = mpmath.nan
        with mpmath.workdps(digits + _GUARD_DIGITS), suppress(UndefinedError):
            if self._condition is sp.true or mpmath_value(self._condition, point, part):
                value = mpmath_value(self._formula, point, part)
        is_real = abs(mpmath.im(value)) <= abs(value) * mpmath.eps
        return +mpmath.re(value) if is_real else mpmath.nan


class OnNumpy(Lambdified):
    """The formula as it is written, in doubles. Its arguments broadcast."""

    def __call__(self, **arguments: ArrayLike) -> Array:
        given = self._given(arguments)
        arrays = np.broadcast_arrays(0.0, *(np.asarray(x, dtype=float) for x in given.values()))
        allowed, result = np.ones(arrays[0].shape, dtype=bool), np.full(arrays[0].shape, np.nan)
        columns = dict(zip(given, arrays[1:], strict=True))
        for parameter, x in columns.items():
            allowed &= _is_allowed(parameter, x, x == np.floor(x))
        condition, formula = self._compiled
        with np.errstate(all="ignore"):
            allowed[allowed.copy()] = condition({p.symbol: x[allowed] for p, x in columns.items()})
            result[allowed] = formula({p.symbol: x[allowed] for p, x in columns.items()})
        return result[()]

    @cached_property
    def _compiled(self) -> tuple[_OnArrays, _OnArrays]:
        return self._on_arrays(self._condition), self._on_arrays(self._formula)

    def _on_arrays(self, expr: sp.Basic) -> _OnArrays:
        stages = expr.stages if isinstance(expr, Staged) else []
        result = expr.result if stages else expr
        inputs: dict[sp.Basic, _OnArrays] = {}
        local = {name for name, _ in stages}
        walk = sp.preorder_traversal(sp.Tuple(result, *(value for _, value in stages)))
        for node in walk:
            if node in local or node in inputs:
                walk.skip()
            elif node.is_Symbol:
                inputs[node] = itemgetter(node)
            elif isinstance(node, Staged) or _lacks_code(node):
                is_staged = isinstance(node, Staged)
                inputs[node] = self._on_arrays(node) if is_staged else self._pointwise(node)
                walk.skip()
        # The code that lambdify runs sees only names made here, never a user's.
        names = {node: sp.Symbol(f"x{k}") for k, node in enumerate([*inputs, *local])}
        steps = [(names[name], value) for name, value in stages]
        function = sp.lambdify(
            [names[node] for node in inputs],
            result,
            [{"real_part": _real_part}, "scipy", "numpy"],
            printer=_Printer({node: symbol.name for node, symbol in names.items()}),
            cse=lambda whole: (steps, whole),
            docstring_limit=0,
        )
        return lambda values: function(*(source(values) for source in inputs.values()))

    def _pointwise(self, node: sp.Expr) -> _OnArrays:
        symbols = list(node.free_symbols)

        def at(*row: float) -> float:
            point = dict(zip(symbols, map(_exactly, row), strict=True))
            # Every branch is computed at every point, so one with no value must not stop the rest.
            with suppress(UndefinedError, NotEstablishedError), mpmath.workdps(_DOUBLE_DIGITS):
                return float(self._part(node, point, _DOUBLE_DIGITS))
            return math.nan

        each = np.vectorize(at, otypes=[float])
        return lambda values: each(*(values[s] for s in symbols)) if symbols else at()


def _lacks_code(node: sp.Basic) -> bool:
    if isinstance(node, sp.uppergamma):
        return not node.args[0].is_positive
    if isinstance(node, Held | sp.Integral | sp.Sum):
        return True
    return isinstance(node, sp.Function) and not isinstance(node, _IN_SCIPY)


def _is_allowed(parameter: Parameter, x: Array | float, is_whole: Array | bool) -> Array | bool:
    low, high = numeric_ends(parameter)
    return (low <= x) & (x <= high) & (is_whole if parameter.symbol.is_integer else True)


def _exactly(value: object) -> sp.Expr:
    """A number, or a decimal in a string, with nothing lost."""
    if isinstance(value, sp.Expr):
        return value if value.is_Rational else exact(mpmath_value(value))
    if isinstance(value, str | int | Fraction):
        return sp.Rational(*Fraction(value).as_integer_ratio())
    number = mpmath.mpmathify(value)
    with mpmath.workprec(max(number.bc, 53)):
        return sp.nan if mpmath.isnan(number) else exact(number)


def _real_part(z: Array) -> Array:
    return np.where(np.imag(z) == 0, np.real(z), np.nan)


class _Printer(NamingPrinter, SciPyPrinter):
    summation = "builtins.sum"

    def _print_Rational(self, expr: sp.Rational) -> str:
        # NumPy takes an integer of over 64 bits for an object.
        if abs(expr) > 2**1023:
            raise NotEstablishedError("a number in the formula is too large for NumPy; use mpmath")
        return f"({expr.p / expr.q!r})"

    _print_Integer = _print_Half = _print_Rational  # noqa: N815

    def _print_LambertW(self, expr: sp.LambertW) -> str:
        function = self._module_format("scipy.special.lambertw")
        return f"real_part({function}({self._print(expr.args[0])}, {int([*expr.args, 0][1])}))"

    def _print_binomial(self, expr: sp.binomial) -> str:
        function = self._module_format("scipy.special.binom")
        return f"{function}({', '.join(map(self._print, expr.args))})"

    def _print_factorial(self, expr: sp.factorial) -> str:
        return self._print(sp.gamma(expr.args[0] + 1, evaluate=False))
