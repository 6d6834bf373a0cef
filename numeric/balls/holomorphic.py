"""Two arithmetics of complex balls, for tapes.

`ENCLOSING` gives a ball that holds every value of a formula on a ball. `ANALYTIC` gives a finite
ball only if the formula is also holomorphic there, which is what error bounds from Cauchy's formula
need. So it refuses a ball that touches a branch cut, or on which a case, an absolute value or a
floor could switch; the switch is continued off the real line by its real part, as FLINT does.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import sympy as sp
from flint import acb, arb

from numeric.balls.arithmetic import WIDE_BITS, wide_power
from numeric.balls.effort import spend
from numeric.balls.numbers import Complex, Number, Valuer, complex_ball, working_bits
from numeric.balls.tape import Arithmetic, Operation, Unsupported, comparisons, tape_of

Integrand = Callable[[acb], acb]

UNKNOWN = acb(arb.nan(), arb.nan())
_MEROMORPHIC = ("exp", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "erf", "erfc", "gamma")
_MAX_TERMS = 200  # of a sum or a product inside a tape, which is worked out at every point
# An integral inside a tape runs at every point, so it gets few evaluations. On a wide ball only its
# size is wanted.
_EVALUATIONS_PER_BIT = 10
_ROUGH_BITS = 6


def _convert(value: Complex) -> acb:
    return UNKNOWN if isinstance(value, float) else complex_ball(value)


def _enclosing_power(base: acb, exponent: acb) -> acb:
    if base.rel_accuracy_bits() < WIDE_BITS and base.imag == 0 and exponent.imag == 0:
        return acb(wide_power(base.real, exponent.real))
    return base**exponent


def _real_ends(gap: acb) -> tuple[arb, arb]:
    return gap.real, gap.real


def _sum(term: Integrand, ends: tuple[acb, acb]) -> acb:
    first, last = (end.unique_fmpz() if end.is_exact() else None for end in ends)
    if first is None or last is None or last - first > _MAX_TERMS:
        return UNKNOWN
    spend(max(int(last - first) + 1, 0))
    return sum((term(acb(k)) for k in range(int(first), int(last) + 1)), acb(0))


def gauss_legendre(
    integrands: tuple[Integrand, Integrand], ends: tuple[acb, acb], bits: int, size: arb, most: int
) -> acb:
    """FLINT's integral, to `bits` of the result or of `size`, in at most `most` evaluations.

    It is Gauss-Legendre quadrature with bisection, whose error is bounded by the size of the
    integrand on an ellipse around each panel. The integrands are one function in the enclosing and
    in the analytic arithmetic. Raises Unsupported if the evaluations run out.
    """
    left, failure = most, None

    def f(z: acb, analytic: bool) -> acb:
        nonlocal left, failure
        if failure is not None:  # FLINT cannot be stopped, but it soon finishes with zeros
            return acb(0)
        try:
            if (left := left - 1) < 0:
                raise Unsupported
            spend(1)
            return integrands[analytic](z)
        except BaseException as problem:  # such as a time limit's
            failure = problem
            return acb(0)

    tolerance = arb(2) ** -bits
    try:
        total = acb.integral(
            f,
            *ends,
            rel_tol=tolerance,
            abs_tol=size * tolerance,
            eval_limit=2 * most,
            depth_limit=most,
            use_heap=True,
        )
    except SystemError as problem:  # a time limit can strike in f before its `try`
        cause: BaseException = problem
        while isinstance(cause, SystemError) and cause.__cause__:
            cause = cause.__cause__
        raise cause from None
    if failure is not None:
        raise failure
    return total


def _integral(f: Integrand, ends: tuple[acb, acb]) -> acb:
    """Along the straight line between the ends. `f` must be in the analytic arithmetic."""
    low, width = ends[0], ends[1] - ends[0]
    samples = [f(low + width * share) for share in (0, 0.5, 1)]
    if not all(sample.is_finite() for sample in samples):
        return UNKNOWN
    size = max(sample.abs_upper() for sample in samples)
    is_wide = sum(samples, acb(0)).rad() > size * arb(2) ** -WIDE_BITS

    def along(s: acb) -> acb:
        return f(low + width * s)

    bits = _ROUGH_BITS if is_wide else working_bits() - _ROUGH_BITS
    try:
        most = _EVALUATIONS_PER_BIT * bits
        return width * gauss_legendre((along, along), (acb(0), acb(1)), bits, size, most)
    except Unsupported:
        if is_wide:
            return UNKNOWN
        raise


def _binomial(n: acb, k: acb) -> acb:
    """A product where k is small, as the gamma function is loose on wide balls."""
    if k.is_exact() and k.unique_fmpz() is not None and 0 <= k.real <= _MAX_TERMS:
        return (n - k + 1).rising(k) * (k + 1).rgamma()
    return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


def _lower_gamma(z: acb, s: acb) -> acb:
    """FLINT is loose on a wide ball. This is z^s/s times a mean of exp(-t z) over 0 < t < 1."""
    if z.rel_accuracy_bits() >= WIDE_BITS or not (s.imag == 0 and s.real > 0):
        return z.gamma_lower(s)
    if z.imag == 0 and z.real > 0 and s.rel_accuracy_bits() >= WIDE_BITS:
        return acb(z.real.lower().gamma_lower(s.real).union(z.real.upper().gamma_lower(s.real)))
    size = (-z.real.lower()).max(0).exp() * z.abs_upper() ** s.real / s.real
    return acb(arb(0, size.upper()), 0 if z.imag == 0 and z.real >= 0 else arb(0, size.upper()))


def _exponential_integral(z: acb) -> acb:
    """FLINT's Ei has a cut along the negative axis. This continues the real function across it."""
    return -(-z).expint(1) if z.real < 0 else z.ei()


def _operations(analytic: bool) -> dict[object, Operation]:
    def off_cut(function: Integrand, is_clear: Callable[[acb], bool]) -> Operation:
        return lambda z, _: function(z) if not analytic or is_clear(z) else UNKNOWN

    def incomplete(method: Callable[[acb, acb], acb]) -> Operation:
        def apply(order: acb, z: acb) -> acb:
            is_clear = not analytic or z.real > 0 or z.imag != 0
            return method(z, order) if is_clear else UNKNOWN

        return apply

    def switching(method: Callable[..., acb]) -> Operation:
        return lambda z, _: method(z, analytic=analytic)

    def plain(method: Integrand) -> Operation:
        return lambda z, _: method(z)

    return {
        sp.Add: operator.add,
        sp.Mul: operator.mul,
        sp.Pow: partial(acb.pow, analytic=True) if analytic else _enclosing_power,
        **{getattr(sp, name): plain(getattr(acb, name)) for name in _MEROMORPHIC},
        sp.factorial: lambda z, _: (z + 1).gamma(),
        sp.binomial: _binomial,
        sp.log: switching(acb.log),
        sp.atan: off_cut(acb.atan, lambda z: z.real != 0 or abs(z.imag) < 1),
        sp.asin: off_cut(acb.asin, lambda z: abs(z.real) < 1),
        sp.acos: off_cut(acb.acos, lambda z: abs(z.real) < 1),
        sp.Ei: off_cut(_exponential_integral, lambda z: z.real != 0),
        sp.loggamma: off_cut(acb.lgamma, lambda z: z.real > 0),
        sp.LambertW: off_cut(acb.lambertw, lambda z: z.real * arb.const_e() > -1),
        sp.expint: incomplete(acb.expint),
        sp.polygamma: incomplete(acb.polygamma),
        sp.uppergamma: incomplete(acb.gamma_upper),
        sp.lowergamma: incomplete(_lower_gamma),
        sp.Abs: switching(acb.real_abs),
        sp.sign: switching(acb.real_sgn),
        sp.Heaviside: switching(acb.real_heaviside),
        sp.floor: switching(acb.real_floor),
        sp.ceiling: switching(acb.real_ceil),
        sp.Max: partial(acb.real_max, analytic=analytic),
        sp.Min: partial(acb.real_min, analytic=analytic),
        **comparisons(_real_ends),
        sp.Sum: _sum,
        **({sp.Integral: _integral} if analytic else {}),
    }


ENCLOSING = Arithmetic(_convert, acb.union, UNKNOWN, _operations(False))
ANALYTIC = Arithmetic(_convert, lambda a, b: UNKNOWN, UNKNOWN, _operations(True))


def as_function(
    formula: sp.Expr, x: sp.Symbol, arithmetic: Arithmetic[acb], value: Valuer
) -> Integrand:
    run = tape_of((formula,), x).bound(arithmetic, value)
    return lambda z: run(z)[0]


def pointwise(formula: sp.Expr, x: sp.Symbol, value: Valuer) -> Callable[[Number], Complex]:
    """The formula as a function, from a tape wherever that gives a real value and half its bits."""
    tapes: dict[int, Integrand | None] = {}

    def at(point: Number) -> Complex:
        if (bits := working_bits()) not in tapes:
            tapes[bits] = None
            if not formula.has(sp.Sum):  # exact evaluation remembers partial sums
                with suppress(Unsupported):
                    tapes[bits] = as_function(formula, x, ENCLOSING, value)
        if quick := tapes[bits]:
            found = quick(complex_ball(point))
            if found.imag == 0 and found.rel_accuracy_bits() > bits // 2:
                return found.real
        return value(formula, {x: point})

    return at
