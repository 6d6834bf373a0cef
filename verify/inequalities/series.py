"""Taylor coefficients of a form in one variable, in FLINT's ball arithmetic.

About an interval, each coefficient encloses those about all of its points, which bounds Lagrange's
remainder. A function that FLINT does not expand is the integral of the series of its derivative.
"""

from collections.abc import Callable

from flint import arb, arb_series

from verify.inequalities.forms import Atom, Exponent, Form, GiveUpError, rational
from verify.inequalities.functions import derivative


def coefficients(form: Form, x: Atom, value: Callable[[Form], arb], count: int) -> list[arb]:
    """`value` encloses a form at the centre, which may be a whole interval."""
    try:
        series = _Expansion(x, value).of_form(form, count)
    except (ValueError, ZeroDivisionError):  # the ball reaches a pole or a branch point
        return [arb.nan()] * count
    if series.prec < count:  # FLINT's global cap on the length of a series was set lower
        raise GiveUpError
    return [series[k] for k in range(count)]


class _Expansion:
    def __init__(self, x: Atom, value: Callable[[Form], arb]) -> None:
        self._x, self._value = x, value
        self._known: dict[tuple[Atom, Exponent, int], arb_series] = {}

    def of_form(self, form: Form, count: int) -> arb_series:
        total = arb_series([], prec=count)
        for monomial, c in form.terms.items():
            term = arb_series([arb(c)], prec=count)
            for atom, power in monomial:
                if (key := (atom, power, count)) not in self._known:
                    self._known[key] = self._of_power(atom, power, count)
                term *= self._known[key]
            total += term
        return total

    def _of_power(self, atom: Atom, power: Exponent, count: int) -> arb_series:
        if self._x not in atom.inner or count == 1:
            return arb_series([self._value(Form.product([(atom, power)]))], prec=count)
        if atom.kind == "exp":
            return (self.of_form(atom.args[0], count) * arb(rational(power))).exp()
        base = self._of_atom(atom, count)
        if power.denominator == 1 and power > 0:
            return base ** int(power)
        if not base[0] > 0:
            raise ValueError
        return (base.log() * arb(rational(power))).exp()

    def _of_atom(self, atom: Atom, count: int) -> arb_series:
        if atom == self._x:
            return arb_series([self._value(Form.of(atom)), 1], prec=count)
        if atom.kind == "base":
            return self.of_form(atom.args[0], count)
        slope = self.of_form(derivative(Form.of(atom), self._x), count - 1)
        if slope.prec < count - 1:
            raise GiveUpError
        rest = [slope[k] / (k + 1) for k in range(count - 1)]
        return arb_series([self._value(Form.of(atom)), *rest], prec=count)
