"""Formulas over a range of one parameter, with their optima.

An optimum is marked where a point lies beyond both its neighbours, and is refined there by
golden-section search. That needs no derivative and copes with kinks. It is no proof: an optimum
between two points of the plot can be missed.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from derivations import limits
from derivations.errors import InputError, NotEstablishedError, UndefinedError, suggestion
from derivations.model.family import Point
from derivations.model.model import Model
from numeric.balls.estimates import estimates
from numeric.balls.numbers import Number, decimal_text
from numeric.evaluator import Evaluator
from numeric.formula import MissingValueError
from relisym.figures.data import Curve, Mark
from relisym.figures.sketch import XY
from relisym.reading.parameters import measured

DIGITS = 10
_REFINED_DIPS = 3  # the lowest at the plotted points need not be the lowest between them
_GOLDEN = 0.381966  # 2 less the golden ratio
_REFINEMENTS = 28  # they shrink a bracket to a millionth, and a label has five digits
_MOST_DOTS = 60  # more whole numbers than this are drawn as a line
_BESIDE = sp.Rational(1, 10**10)  # how close to a jump its two points lie


@dataclass(frozen=True)
class Axis:
    variable: sp.Symbol
    places: tuple[sp.Rational, ...]
    is_log: bool


def read_axis(text: str, model: Model, count: int, is_log: bool) -> Axis:
    """`t=0:16` as `count` places, or every whole number for a whole variable."""
    name, _, span = (part.strip() for part in text.partition("="))
    if span.count(":") != 1:
        raise InputError(f"'{text}': expected a range such as t=0:16")
    if name not in model.parameters:
        raise InputError(f"'{text}': no parameter '{name}'{suggestion(name, model.parameters)}")
    low, high = (measured(end, model.time_unit) for end in span.split(":"))
    if not (-1e300 < low < high < 1e300) or (is_log and low <= 0):
        wanted = "positive " * is_log + "finite numbers, the lower first"
        raise InputError(f"'{text}': the ends must be {wanted}")
    if not 2 <= count <= limits.PLOT_POINTS:
        raise InputError(f"the number of points must be from 2 to {limits.PLOT_POINTS:,}")
    start, stop = (math.log(end) if is_log else float(end) for end in (low, high))
    steps = (start + (stop - start) * k / (count - 1) for k in range(count))
    places = [_rational(math.exp(step) if is_log else step) for step in steps]
    variable = model.parameters[name].symbol
    if variable.is_integer:
        whole = (sp.floor(place + sp.S.Half) for place in places)
        places = [place for place in whole if low <= place <= high]
    elif model.parameters[name].free and (
        jumps := model.family.jump_times(model.defaults, low, high)
    ):
        sides = (time * (1 + side * _BESIDE) for time in jumps for side in (-1, 1))
        places = sorted({*places, *(place for place in sides if low <= place <= high)})
    return Axis(variable, tuple(dict.fromkeys(places)), is_log)


def _rational(number: float) -> sp.Rational:
    return sp.Rational(place_text(number))


class Samples:
    """A formula at the points of a figure. A point where it has no value is a gap."""

    def __init__(self, evaluator: Evaluator, formula: sp.Expr, values: Point) -> None:
        self.evaluator, self.formula, self.values = evaluator, formula, values
        self.reasons: set[str] = set()  # the estimates that any of its values rest on
        self._trouble: Exception | None = None

    def at_each(self, points: Iterable[Point]) -> list[Number | None]:
        numbers = [self.at(places) for places in points]
        if all(number is None for number in numbers):
            raise self._trouble or InputError("the range holds no whole number")
        return numbers

    def at(self, places: Point) -> Number | None:
        point, range_of = {**self.values, **places}, self.evaluator.model.region.range_of
        try:
            self.evaluator.check(point)
            with estimates() as reasons:
                number = self.evaluator.rounded(self.formula, point, DIGITS)
        except MissingValueError:
            raise
        except (InputError, NotEstablishedError) as problem:
            # A range may start on an open end, as in 0:1; going beyond it is a mistake.
            is_gap = isinstance(problem, UndefinedError | NotEstablishedError)
            ranges = ((place, range_of(x)) for x, place in places.items())
            if not (is_gap or any(place in (span.low, span.high) for place, span in ranges)):
                raise
            self._trouble = problem
            return None
        if isinstance(number, str):
            raise InputError("a name cannot be plotted")
        self.reasons |= reasons
        return number


class Sweep(Samples):
    """One formula along an axis."""

    def __init__(self, evaluator: Evaluator, formula: sp.Expr, axis: Axis, values: Point) -> None:
        super().__init__(evaluator, formula, values)
        self.axis = axis
        self.numbers = self.at_each({axis.variable: place} for place in axis.places)

    def curve(self, label: str, colour: int, style: str = "line") -> Curve:
        heights = map(height_of, self.numbers)
        points = tuple(zip(map(float, self.axis.places), heights, strict=True))
        is_sparse = self.axis.variable.is_integer and len(points) <= _MOST_DOTS
        return Curve(label, points, colour, "points" if is_sparse else style)

    def optima(self, colour: int, kinds: tuple[str, ...]) -> Iterator[Mark]:
        """The lowest and the highest point, where they lie inside the range."""
        drawn = [(x, y) for x, y in self.curve("", colour).points if not math.isnan(y)]
        for kind in kinds:
            sense = 1 if kind == "minimum" else -1
            if best := self._lowest([(x, sense * y) for x, y in drawn], sense):
                x, y = best[0], sense * best[1]
                label = f"{kind[:3]} {y:.5g} at {self.axis.variable.name} = {x:.5g}"
                yield Mark(label, (x, y), colour, sense > 0)

    def _lowest(self, points: list[XY], sense: int) -> XY | None:
        triples = zip(points, points[1:], points[2:], strict=False)
        dips = sorted((t for t in triples if t[0][1] > t[1][1] <= t[2][1]), key=lambda t: t[1][1])
        if not dips:
            return None
        found = [self._refined(*dip, sense) for dip in dips[:_REFINED_DIPS]]
        lowest, is_settled = min(found, key=lambda result: result[0][1])
        at_ends = min(points[0][1], points[-1][1])
        return lowest if is_settled and lowest[1] < at_ends - abs(at_ends) * 1e-9 else None

    def _refined(self, left: XY, best: XY, right: XY, sense: int) -> tuple[XY, bool]:
        """The lowest point in a bracket, and whether the values settle there, unlike at a pole."""
        if self.axis.variable.is_integer:
            return best, True
        a, b, seen = left[0], right[0], [left[1], best[1], right[1]]
        for _ in range(_REFINEMENTS):
            x = best[0] + _GOLDEN * ((a if best[0] - a > b - best[0] else b) - best[0])
            probe = (x, sense * height_of(self.at({self.axis.variable: _rational(x)})))
            seen += [] if math.isnan(probe[1]) else [probe[1]]
            best, worse = (probe, best) if probe[1] < best[1] else (best, probe)
            a, b = (worse[0], b) if worse[0] < best[0] else (a, worse[0])
        # The four lowest agree to a hundredth of the descent, or to the digits of a label.
        spread, descent = sorted(seen)[:4][-1] - best[1], min(left[1], right[1]) - best[1]
        return best, spread <= descent / 100 + abs(best[1]) * 1e-6


def height_of(number: Number | None) -> float:
    value = math.nan if number is None else float(decimal_text(number, DIGITS + 2))
    return value if math.isfinite(value) else math.nan


def place_text(place: sp.Rational | float) -> str:
    return f"{float(place):.12g}"


def number_text(number: Number | None) -> str:
    return "" if number is None else decimal_text(number, DIGITS)


def estimate_notes(reasons: Mapping[str, set[str]]) -> tuple[str, ...]:
    """A line for each label whose values rest on estimates."""
    named = ((label, "; ".join(sorted(why))) for label, why in reasons.items() if why)
    return tuple(f"{label} is estimated: {why}" for label, why in named)
