"""The series of each function of the formula language, at the series of its argument.

Where the argument tends to a point at which the function is analytic, this is Taylor's series.
Elsewhere it is one of the classical expansions, each of whose remainders has the order of the first
term left out: Stirling's series for the gamma function and its derivatives, and integration by
parts for the incomplete gamma function, erfc and Ei. Lambert's W is iterated from its equation.
The tests compare every one with mpmath.
"""

from collections.abc import Callable
from functools import partial

import sympy as sp

from derivations.algebra.gammas import gamma_of
from derivations.calculus.scales import CONSTANT
from derivations.calculus.series import Series, falling
from derivations.errors import NoClosedFormError

_MOST_SHIFTS = 20  # steps of a recurrence, from a negative shape to a positive one
_MOST_ITERATIONS = 4  # each gains only one power of the logarithm
# W as a power series in p, where p^2 = 2 (e z + 1).
_AT_BRANCH_POINT = (-1, 1, sp.Rational(-1, 3), sp.Rational(11, 72), sp.Rational(-43, 540))


def no_series(name: object) -> NoClosedFormError:
    return NoClosedFormError(f"the limit could not be found: no series is known for {name} there")


def _analytic(function: Callable[[sp.Expr], sp.Expr], z: Series) -> Series:
    """Taylor's series about the limit of z, at which the function must be analytic."""
    y, centre = sp.Dummy(real=True), z.limit()
    derivatives = [function(y)]

    def coefficient(k: int) -> sp.Expr:
        while len(derivatives) <= k:
            derivatives.append(derivatives[-1].diff(y))
        return derivatives[k].xreplace({y: centre}) / sp.factorial(k)

    return z.vanishing_part().taylor(coefficient)


def _sine_or_cosine(function: type, z: Series) -> Series:
    return z.like((), [CONSTANT]) if z.limit().is_infinite else _analytic(function, z)


def _atan(z: Series) -> Series:
    if (centre := z.limit()).is_infinite:
        return -_analytic(sp.atan, z**-1) + sp.sign(centre) * sp.pi / 2
    return _analytic(sp.atan, z)


def _asin(z: Series) -> Series:
    return _atan(z * ((-(z**2) + 1) ** sp.S.Half + 1) ** -1) * 2


def _floor(z: Series) -> Series:
    if (centre := z.limit()).is_infinite:
        return z + z.like((), [CONSTANT])
    if not z.ordering.vanishes(centre - sp.floor(centre)):
        return z.constant(sp.floor(centre))
    return z.constant(centre - 1 if z.vanishing_part().sign() < 0 else centre)


def _gamma(z: Series) -> Series:
    if (centre := z.limit()) == sp.oo:
        tail = (z**-1).taylor(lambda k: sp.bernoulli(k + 1) / (k * (k + 1)) if k else sp.S.Zero)
        return ((z - sp.S.Half) * z.log() - z + tail).exp() * sp.sqrt(2 * sp.pi)
    if _is_left_of_poles(centre, z, "the gamma function"):
        return _gamma(z + 1) * z**-1
    slopes = z.vanishing_part().taylor(
        lambda k: sp.polygamma(k - 1, centre) / sp.factorial(k) if k else sp.S.Zero
    )
    return slopes.exp() * gamma_of(centre)


def _polygamma(order: sp.Expr, z: Series) -> Series:
    if not (order.is_Integer and order >= 0):
        raise no_series("polygamma")
    if (centre := z.limit()) == sp.oo:
        # ln z - 1/(2z) - 1/(12 z^2) + ..., differentiated term by term; SymPy's B_1 is +1/2.
        tail = (z**-1).taylor(lambda k: -sp.bernoulli(k) * falling(-k, order) / k if k else 0)
        if not order:
            return z.log() + tail
        return (tail + falling(-1, order - 1)) * z**-order
    if _is_left_of_poles(centre, z, "polygamma"):
        return _polygamma(order, z + 1) - z ** (-1 - order) * falling(-1, order)
    return _analytic(partial(sp.polygamma, order), z)


def _is_left_of_poles(centre: sp.Expr, z: Series, name: str) -> bool:
    """Whether the argument must first be raised past the poles at 0, -1, -2 and so on."""
    if centre.is_finite is not False and z.ordering.sign(centre) > 0:
        return False
    if not (centre.is_Rational and centre > -_MOST_SHIFTS):
        raise no_series(name)
    return True


def _lowergamma(shape: sp.Expr, z: Series) -> Series:
    if z.ordering.sign(shape) <= 0:
        raise no_series("lowergamma")
    if (centre := z.limit()).is_infinite or z.ordering.sign(centre) < 0:
        return -_uppergamma(shape, z) + gamma_of(shape)
    if z.ordering.sign(centre):
        return _analytic(partial(sp.lowergamma, shape), z)
    return z**shape * z.vanishing_part().taylor(
        lambda k: (-1) ** k / (sp.factorial(k) * (shape + k))
    )


def _uppergamma(shape: sp.Expr, z: Series, shifts: int = _MOST_SHIFTS) -> Series:
    if (centre := z.limit()) == sp.oo:
        return z ** (shape - 1) * (-z).exp() * (z**-1).taylor(partial(falling, shape - 1))
    if centre == -sp.oo or z.ordering.sign(centre) < 0:
        raise no_series("the incomplete gamma function")
    if z.ordering.sign(centre):
        return _analytic(partial(sp.uppergamma, shape), z)
    if z.ordering.sign(shape) > 0:
        return -_lowergamma(shape, z) + gamma_of(shape)
    if not z.ordering.sign(shape):
        return -_ei(-z)
    if not (shape.is_number and shifts):
        raise no_series("the incomplete gamma function")
    return (_uppergamma(shape + 1, z, shifts - 1) - z**shape * (-z).exp()) * (1 / shape)


def _ei(z: Series) -> Series:
    if (centre := z.limit()).is_infinite:
        return z.exp() * z**-1 * (z**-1).taylor(sp.factorial)
    if not z.ordering.vanishes(centre):
        return _analytic(sp.Ei, z)
    rest = z.vanishing_part().taylor(lambda k: 1 / (k * sp.factorial(k)) if k else sp.EulerGamma)
    return (z * z.sign()).log() + rest


def _erfc(z: Series) -> Series:
    if not (centre := z.limit()).is_infinite:
        return _analytic(sp.erfc, z)
    tail = _uppergamma(sp.S.Half, z**2) * (1 / sp.sqrt(sp.pi))
    return tail if centre > 0 else -tail + 2


def _erf(z: Series) -> Series:
    return -_erfc(z) + 1 if z.limit().is_infinite else _analytic(sp.erf, z)


def lambert_w(z: Series, branch: int) -> Series:
    """The real branch 0 or -1."""
    centre = z.limit()
    if centre == sp.oo and not branch:
        return _iterated(z.log(), -1)
    if centre.is_infinite or (beyond := z.ordering.sign(centre * sp.E + 1)) < 0:
        raise no_series("lambertw")
    if not beyond:
        root = (z.vanishing_part() * (2 * sp.E)) ** sp.S.Half * (-1 if branch else 1)
        return root.taylor(_AT_BRANCH_POINT.__getitem__, len(_AT_BRANCH_POINT))
    if not z.ordering.vanishes(centre):
        return _analytic(lambda y: sp.LambertW(y, branch), z)
    if branch:
        return -_iterated(-(-z).log(), 1)
    return z.vanishing_part().taylor(lambda k: (-k) ** (k - 1) / sp.factorial(k) if k else 0)


def _iterated(large: Series, side: int) -> Series:
    """The solution of w = L + side ln w that grows with L; it starts as L + O(ln L)."""
    w = large + large.log().bounded()
    for _ in range(min(large.length, _MOST_ITERATIONS)):
        w = large + w.log() * side
    return w


OF_ONE_ARGUMENT: dict[type, Callable[[Series], Series]] = {
    sp.exp: Series.exp,
    sp.log: Series.log,
    sp.sin: partial(_sine_or_cosine, sp.sin),
    sp.cos: partial(_sine_or_cosine, sp.cos),
    sp.tan: lambda z: _sine_or_cosine(sp.sin, z) * _sine_or_cosine(sp.cos, z) ** -1,
    sp.cot: lambda z: _sine_or_cosine(sp.cos, z) * _sine_or_cosine(sp.sin, z) ** -1,
    sp.asin: _asin,
    sp.acos: lambda z: -_asin(z) + sp.pi / 2,
    sp.atan: _atan,
    sp.sinh: lambda z: (z.exp() - (-z).exp()) * sp.S.Half,
    sp.cosh: lambda z: (z.exp() + (-z).exp()) * sp.S.Half,
    sp.tanh: lambda z: -(((z * 2).exp() + 1) ** -1) * 2 + 1,
    sp.floor: _floor,
    sp.ceiling: lambda z: -_floor(-z),
    sp.gamma: _gamma,
    sp.factorial: lambda z: _gamma(z + 1),
    sp.erf: _erf,
    sp.erfc: _erfc,
    sp.Ei: _ei,
}

WITH_FIXED_ORDER: dict[type, Callable[[sp.Expr, Series], Series]] = {
    sp.polygamma: _polygamma,
    sp.lowergamma: _lowergamma,
    sp.uppergamma: _uppergamma,
    sp.expint: lambda order, z: z ** (order - 1) * _uppergamma(1 - order, z),
}


def lowergamma_of_large_shape(shape: Series, z: sp.Expr) -> Series:
    """z^a exp(-z) (1/a + z/(a (a + 1)) + ...), whose terms fall ever faster."""
    if shape.limit() != sp.oo or shape.ordering.sign(z) <= 0:
        raise no_series("the incomplete gamma function")
    term = total = shape**-1
    for k in range(1, shape.length + 1):
        term = term * (shape + k) ** -1 * z
        total += term if k < shape.length else term.bounded()
    return total * (shape * sp.log(z) - z).exp()
