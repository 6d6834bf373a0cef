"""Proofs that a form is positive because its lowest value along one variable is at an end.

A form that increases is at least its limit at the low end. One that is concave, or that rises and
then falls, is at least the lower of its two limits. Dividing by a positive factor first keeps the
sign, and can make the derivative simpler: it removes a term, or a logarithm.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from derivations.algebra.signs import ANY, PLUS, ZERO, Signs
from verify.inequalities.cells import Cell
from verify.inequalities.ends import Limit, limit_at_end
from verify.inequalities.forms import Atom, Form, GiveUpError, cleared
from verify.inequalities.functions import derivative, power

Prove = Callable[[Form, Cell], Signs]
WEAKLY = PLUS | ZERO

_MOST_DIVISORS = 6
_FACTORS = ("variable", "exp", "base")  # the atoms that a derivative does not remove


def attempts(form: Form, cell: Cell, prove: Prove) -> Iterator[Callable[[], Signs]]:
    """Arguments that the samples do not contradict, those with the simplest derivative first."""
    monotone, turning = [], []
    for x, quotient, slope in slopes(form, cell):
        signs = cell.sampled_signs(slope)
        if len(signs) == 1:
            monotone.append((x, quotient, slope, min(signs)))
        elif signs:
            turning.append((x, quotient, slope))
    for x, quotient, slope, direction in monotone:
        yield partial(_from_one_end, quotient, slope * direction, x, direction < 0, cell, prove)
    for x, quotient, slope in turning:
        yield partial(_from_both_ends, quotient, slope, x, cell, prove)


def slopes(form: Form, cell: Cell) -> list[tuple[Atom, Form, Form]]:
    """Each variable, with quotients of the form and the numerators of their derivatives."""
    found = []
    for x in form.variables:
        for quotient in _quotients(form, x, cell):
            with suppress(GiveUpError):
                found.append((x, quotient, cleared(derivative(quotient, x))[1]))
    return sorted(found, key=lambda entry: _difficulty(entry[2]))


def _difficulty(form: Form) -> tuple[int, int]:
    functions = sum(atom.kind != "variable" and len(atom.inner) > 1 for atom in form.inner)
    return functions + len(form.variables), len(form)


def _quotients(form: Form, x: Atom, cell: Cell) -> Iterator[Form]:
    """The form, and the form over each positive factor that would leave one term free of x."""
    groups = form.grouped(lambda atom, _: atom.kind in _FACTORS and x in atom.inner)
    largest_first = list(dict.fromkeys([(), *sorted(groups, key=lambda key: -len(groups[key]))]))
    yield from (form.over(key) for key in largest_first[:_MOST_DIVISORS])
    for function in form.atoms:
        if function.kind not in _FACTORS and x in function.inner:
            powers = form.by_powers_of(function)
            leading = powers[max(powers)]
            if x in leading.inner and len(leading) > 1 and len(cell.sampled_signs(leading)) == 1:
                with suppress(GiveUpError):
                    yield form * power(leading * cell.sign(leading), -1, cell)


def _may_be_positive(end: Limit, cell: Cell) -> bool:
    return end > 0 if isinstance(end, float) else -1 not in cell.sampled_signs(end)


def _signs_at(end: Limit, cell: Cell, prove: Prove) -> Signs:
    return PLUS if isinstance(end, float) else prove(end, cell)


def _from_one_end(form: Form, rise: Form, x: Atom, upper: bool, cell: Cell, prove: Prove) -> Signs:
    end = limit_at_end(form, x, cell, upper)
    if not _may_be_positive(end, cell) or -1 in (start := _signs_at(end, cell, prove)):
        return ANY
    if -1 in (growth := prove(rise, cell)):
        return ANY
    return PLUS if PLUS in (start, growth) else WEAKLY


def _from_both_ends(form: Form, slope: Form, x: Atom, cell: Cell, prove: Prove) -> Signs:
    """A slope that falls, once divided by something positive, cannot turn from minus to plus."""
    falls = (-cleared(derivative(quotient, x))[1] for quotient in _quotients(slope, x, cell))
    likely = sorted((f for f in falls if -1 not in cell.sampled_signs(f)), key=_difficulty)
    if not likely:
        return ANY
    ends = [limit_at_end(form, x, cell, upper) for upper in (False, True)]
    if not all(_may_be_positive(end, cell) for end in ends):
        return ANY
    at_ends = []
    for end in ends:
        at_ends.append(_signs_at(end, cell, prove))
        if -1 in at_ends[-1]:
            return ANY
    if -1 in (fall := prove(likely[0], cell)):
        return ANY
    # An analytic function that is flat anywhere is constant, and so equal to both of its limits.
    return PLUS if PLUS in (fall, *at_ends) else WEAKLY
