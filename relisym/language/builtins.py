"""The constants and functions that every formula may use.

A declared name wins over any of these. `math.NAME` always means the built-in.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from derivations import limits
from derivations.errors import InputError, LimitError

PREFIX = "math."
_MAX_FACTORIAL = 1_400  # the largest with no more than limits.NUMBER_DIGITS digits, roughly


@dataclass(frozen=True)
class Function:
    """How to build a call, and how many arguments it takes."""

    build: Callable[..., sp.Expr]
    fewest: int = 1
    most: int | None = 1


def too_large() -> LimitError:
    return LimitError(f"a number passes the limit of {limits.NUMBER_DIGITS:,} digits")


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """SymPy multiplies out powers of numbers at once, so their size is checked first."""
    coefficient = base.as_coeff_Mul()[0] if not base.is_Pow else base.base.as_coeff_Mul()[0]
    if exponent.is_Rational and coefficient.is_Rational:
        bits = max(abs(coefficient.p), coefficient.q).bit_length() - 1
        if bits * abs(exponent) > limits.NUMBER_DIGITS * 10 // 3:  # a digit is 10/3 bits
            raise too_large()
    return base**exponent


def _factorial_like(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    """The function, left unevaluated where SymPy would write out a huge factorial."""

    def build(*arguments: sp.Expr) -> sp.Expr:
        huge = any(a.is_Rational and abs(a) > _MAX_FACTORIAL for a in arguments)
        return function(*arguments, evaluate=not huge)

    return build


def _gamma(*arguments: sp.Expr, evaluate: bool) -> sp.Expr:
    return (sp.gamma if len(arguments) == 1 else sp.uppergamma)(*arguments, evaluate=evaluate)


def _lambert_w(x: sp.Expr, branch: sp.Expr = sp.S.Zero) -> sp.Expr:
    if branch not in (0, -1):
        raise InputError("the real branches of lambertw are 0 and -1")
    return sp.LambertW(x, branch) if branch else sp.LambertW(x)


def _normal_cdf(x: sp.Expr) -> sp.Expr:
    return sp.erfc(-x / sp.sqrt(2)) / 2


def _normal_pdf(x: sp.Expr) -> sp.Expr:
    return sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi)


def _beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    gamma = _factorial_like(sp.gamma)
    return gamma(a) * gamma(b) / gamma(a + b)


CONSTANTS: dict[str, sp.Expr] = {
    "pi": sp.pi,
    "e": sp.E,
    "inf": sp.oo,
    "euler_gamma": sp.EulerGamma,
}

FUNCTIONS: dict[str, Function] = {
    "exp": Function(sp.exp),
    "ln": Function(sp.log),
    "log": Function(sp.log, 1, 2),
    "log10": Function(lambda x: sp.log(x, 10)),
    "log2": Function(lambda x: sp.log(x, 2)),
    "sqrt": Function(sp.sqrt),
    "cbrt": Function(sp.cbrt),
    "abs": Function(sp.Abs),
    "sign": Function(sp.sign),
    "floor": Function(sp.floor),
    "ceil": Function(sp.ceiling),
    "max": Function(sp.Max, 2, None),
    "min": Function(sp.Min, 2, None),
    "sin": Function(sp.sin),
    "cos": Function(sp.cos),
    "tan": Function(sp.tan),
    "cot": Function(sp.cot),
    "asin": Function(sp.asin),
    "acos": Function(sp.acos),
    "atan": Function(sp.atan),
    "sinh": Function(sp.sinh),
    "cosh": Function(sp.cosh),
    "tanh": Function(sp.tanh),
    "erf": Function(sp.erf),
    "erfc": Function(sp.erfc),
    "normal_cdf": Function(_normal_cdf),
    "normal_pdf": Function(_normal_pdf),
    "Beta": Function(_beta, 2, 2),
    "Gamma": Function(_factorial_like(_gamma), 1, 2),
    "gamma": Function(_factorial_like(sp.gamma)),
    "lowergamma": Function(_factorial_like(sp.lowergamma), 2, 2),
    "uppergamma": Function(_factorial_like(sp.uppergamma), 2, 2),
    "polygamma": Function(_factorial_like(sp.polygamma), 2, 2),
    "factorial": Function(_factorial_like(sp.factorial)),
    "binomial": Function(_factorial_like(sp.binomial), 2, 2),
    "Ei": Function(sp.Ei),
    "expint": Function(_factorial_like(sp.expint), 2, 2),
    "lambertw": Function(_lambert_w, 1, 2),
    "lambertw_lower": Function(lambda x: sp.LambertW(x, -1)),
    "step": Function(sp.Heaviside),
}

OPERATORS: dict[str, tuple[int, int | None]] = {
    "diff": (2, 3),
    **dict.fromkeys(("limit", "leading"), (3, 3)),
    "at": (2, None),
    **dict.fromkeys(("integral", "sum", "product"), (4, 4)),
    "piecewise": (1, None),
    "indicator": (1, 1),
    "sum_residues": (2, 2),
    **dict.fromkeys(("argmin", "argmax", "minimum", "maximum"), (4, 4)),
}
"""The fewest and the most arguments of the functions that operators.py reads."""
