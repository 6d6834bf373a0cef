"""The signs that a form takes on a cell: the rules, and the order in which they are tried.

Samples say which sign to aim for, and drop any goal that they show to be false. They never prove
anything. The search deepens by stages, so that a short proof is found before a long dead end.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import combinations

from flint import fmpq

from derivations.algebra.signs import ANY, MINUS, PLUS, ZERO, Signs, times
from numeric.balls.numbers import precision
from verify.inequalities import monotony, reductions
from verify.inequalities.boxes import StuckError, cover
from verify.inequalities.cells import Cell, enclosing, inside
from verify.inequalities.enclosures import AtPoint
from verify.inequalities.ends import NearZero, from_end
from verify.inequalities.forms import ONE, Atom, Form, GiveUpError, cleared, rational
from verify.inequalities.functions import substituted
from verify.inequalities.monotony import WEAKLY, Prove
from verify.inequalities.polynomials import Polynomial, factors, positivity
from verify.inequalities.splitting import Piece, cut, pieces, root

Attempt = Callable[[], Signs]

# These decide only how hard a proof is looked for, and never what counts as one.
BITS = 256
_DEPTHS = (1, 2, 3, 5, 8)  # derivatives and cuts inside one another, at each stage
_MOST_BOXES, _MOST_LINE_BOXES = 400, 2_000
_FEW_BOXES = 12  # for a polynomial in atoms that are not independent, which seldom works
_ROOT_DENOMINATOR = 1_000  # of a fraction that may be where the two sides touch
_REWRITINGS = (
    reductions.by_naming,
    reductions.by_squaring,
    reductions.by_logarithms,
    reductions.by_exponentials,
)


class Signer:
    """Proves signs, and remembers them. It works at `BITS` of precision."""

    def __init__(self) -> None:
        self._known: dict[tuple[Form, str], tuple[Signs, int]] = {}
        self._uncovered: set[tuple[Form, str]] = set()

    def signs(self, form: Form, cell: Cell) -> Signs:
        """A superset of the signs that the form takes."""
        attempts = (self._signs(form, cell, depth) for depth in _DEPTHS)
        return next((signs for signs in attempts if signs != ANY), ANY)

    def _signs(self, form: Form, cell: Cell, depth: int) -> Signs:
        if (plain := _term_by_term(form)) != ANY:
            return plain
        try:
            number, _, found = factors(form)
        except GiveUpError:
            return ANY
        result = _term_by_term(Form.of(number))
        if mixed := _mixed_factors(found, cell):
            is_hopeless = not depth or len(mixed) < 2 or len(cell.sampled_signs(form)) == 2
            return ANY if is_hopeless else self._in_pieces(form, pieces(mixed[0], cell), depth - 1)
        for factor, order in found:
            signs = self._of_factor(factor, cell, depth if order % 2 else min(depth, 2))
            result = times(result, signs if order % 2 else frozenset(map(abs, signs)))
            if result == ANY:
                break
        return result

    def _of_factor(self, form: Form, cell: Cell, depth: int) -> Signs:
        if (plain := _term_by_term(form)) != ANY:
            return plain
        if not form.variables:
            return _of_constant(form)
        key = _key(form, cell)
        signs, tried = self._known.get(key, (ANY, -1))
        if signs == ANY and tried < depth and len(seen := cell.sampled_signs(form)) == 1:
            self._known[key] = (ANY, _DEPTHS[-1])  # so that no argument goes round in a circle
            signs = times(seen, self._positive(form * min(seen), cell, depth, tried < 0))
            self._known[key] = (signs, depth)
        return signs

    def _positive(self, form: Form, cell: Cell, depth: int, is_new: bool) -> Signs:
        if is_new and (signs := _first([partial(_as_polynomial, form, cell)])) != ANY:
            return signs
        with suppress(GiveUpError):
            for goal in reductions.by_scaling(form, cell):
                return _first([partial(self._signs, *goal, depth)])  # nothing is lost by it
        return _first(self._attempts(form, cell, depth))

    def _attempts(self, form: Form, cell: Cell, depth: int) -> Iterator[Attempt]:
        """The rules for a form that seems to be positive, the cheapest first."""
        same, lower = (partial(self._signs, depth=d) for d in (depth, depth - 1))
        is_line = len(form.variables) == 1
        if not is_line:
            yield partial(self._by_taylor_bounds, form, cell)
        elif not any(atom.kind in ("log", "loggamma") for atom in form.inner):
            yield partial(self._along_a_line, form, cell, depth)
        for reduction in _REWRITINGS:
            yield partial(_reduced, reduction, form, cell, same)
        if is_line:
            yield partial(self._along_a_line, form, cell, depth)
        if not depth:
            return
        yield from monotony.attempts(form, cell, lower)
        if depth < 2:
            return
        for found in _promising_cuts(form, cell):
            yield partial(self._in_pieces, form, found, depth - 1)
        yield partial(_reduced, reductions.by_stirling, form, cell, lower)
        if depth > 2 and 1 < len(form.variables) <= 4:  # more would need too many boxes
            yield partial(self._by_boxes, form, cell)

    def _in_pieces(self, form: Form, found: list[Piece], depth: int) -> Signs:
        result: Signs = frozenset()
        for images, cell, _ in found:
            try:
                result |= self._signs(substituted(form, images, cell), cell, depth)
            except GiveUpError:
                return ANY
            if result >= PLUS | MINUS:
                return ANY
        return result or ANY

    def _by_taylor_bounds(self, form: Form, cell: Cell) -> Signs:
        bound = _reduced(reductions.by_taylor_bounds, form, cell, partial(self._signs, depth=0))
        return ANY if bound == ANY else PLUS

    def _by_boxes(self, form: Form, cell: Cell) -> Signs:
        if (key := _key(form, cell)) in self._uncovered:
            return ANY
        self._uncovered.add(key)
        cover(form, cell, {x: cell.box[x] for x in form.variables}, _MOST_BOXES)
        return PLUS

    def _along_a_line(self, form: Form, cell: Cell, depth: int) -> Signs:
        """For one variable: the sign near each end, and a cover of what lies between."""
        (x,) = form.variables
        if (key := _key(form, cell)) in self._uncovered:
            return ANY
        self._uncovered.add(key)
        low, high = (self._safe_from(form, x, cell, upper) for upper in (False, True))
        try:
            if low < high:
                cover(form, cell, {x: enclosing((low, high))}, _MOST_LINE_BOXES)
        except StuckError as stuck:
            longest = int(max(_ROOT_DENOMINATOR, _ROOT_DENOMINATOR / stuck.place[x]))
            place = Form.of(rational(Fraction(stuck.place[x]).limit_denominator(longest)))
            if not _vanishes_at(form, x, place, cell):
                return ANY
            return self._in_pieces(form, cut(cell, x, place), depth)
        return PLUS

    def _safe_from(self, form: Form, x: Atom, cell: Cell, upper: bool) -> fmpq:
        """A place between which and one end the form is positive."""
        low, high = cell.spans[x]
        moved, near = from_end(form, x, cell, upper)
        reach = min(inside(near.spans[x], fmpq(1)), fmpq(1, 2))
        try:
            sign, reach = NearZero(x, near).sign(moved, reach)
        except GiveUpError:  # gamma functions have no order at infinity, but Stirling's bounds do
            reach /= 8
            tail = near.with_span(x, (fmpq(0), 2 * reach))
            signs = _reduced(reductions.by_stirling, moved, tail, partial(self._signs, depth=2))
            sign = int(signs == PLUS)
        if sign != 1:
            raise GiveUpError
        if not upper:
            return low + reach
        return 1 / reach if high is None else high - reach


def _vanishes_at(form: Form, x: Atom, place: Form, cell: Cell) -> bool:
    return not cleared(substituted(form, {x: place}, cell))[1]


def _mixed_factors(found: list[tuple[Form, int]], cell: Cell) -> list[Form]:
    """Those of odd power that the samples show with both signs."""
    return [factor for factor, order in found if order % 2 and len(cell.sampled_signs(factor)) == 2]


def _key(form: Form, cell: Cell) -> tuple[Form, str]:
    return form, str([cell.spans[x] for x in form.variables])


def _first(attempts: Iterable[Attempt]) -> Signs:
    """The result of the first attempt that shows the form not to be negative."""
    with suppress(GiveUpError):
        for attempt in attempts:
            with suppress(GiveUpError):
                if (signs := attempt()) <= WEAKLY:
                    return PLUS if signs == PLUS else WEAKLY
    return ANY


def _reduced(
    reduction: Callable[[Form, Cell], Iterator[reductions.Goal]],
    form: Form,
    cell: Cell,
    prove: Prove,
) -> Signs:
    goals = (g for g in reduction(form, cell) if -1 not in g[1].sampled_signs(g[0]))
    return _first(partial(prove, *goal) for goal in goals)


def _term_by_term(form: Form) -> Signs:
    if not all(atom.is_positive for atom in form.atoms):
        return ANY
    signs = frozenset(1 if c > 0 else -1 for c in form.terms.values())
    return ANY if len(signs) > 1 else signs or ZERO


def _of_constant(form: Form) -> Signs:
    for bits in (BITS, 8 * BITS):
        with precision(bits):
            value = AtPoint({}).value(form)
        if value > 0 or value < 0:
            return PLUS if value > 0 else MINUS
    return ANY


def _as_polynomial(form: Form, cell: Cell) -> Signs:
    """Each atom is taken for a variable of its own, which forgets how the atoms are related."""
    if len(form.atoms) == 1 and len(form) == 1 and form.atoms[0].kind == "log":
        weight = Form.of(*form.terms.values())
        return times(cell.signs(form.atoms[0].args[0] - 1), _term_by_term(weight))
    polynomial = Polynomial(form)
    bounds = [reductions.bounds_of(atom, unit, cell) for atom, unit in polynomial.units.items()]
    is_plain = all(atom.kind == "variable" for atom in form.atoms)
    return positivity(polynomial, bounds, _MOST_BOXES if is_plain else _FEW_BOXES)


def _promising_cuts(form: Form, cell: Cell) -> Iterator[list[Piece]]:
    """Cuts where the form touches zero at x = 1 or x = y, and where its slope changes sign."""
    places = [(x, ONE) for x in form.variables]
    places += [(x, Form.of(y)) for x, y in combinations(form.variables, 2)]
    for x, place in places:
        with suppress(GiveUpError):
            found = cut(cell, x, place)
            if _vanishes_at(form, x, place, cell):
                yield found
    for x, _, slope in monotony.slopes(form, cell):
        mixed = _mixed_factors(factors(slope)[2], cell)
        if len(mixed) == 1:
            with suppress(GiveUpError):
                yield cut(cell, x, root(mixed[0], x, cell))
