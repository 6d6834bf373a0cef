"""Charts from a model: curves over a parameter, and the Pareto front."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median

import sympy as sp

from derivations.errors import InputError
from derivations.model.family import Point, expressions_in
from derivations.model.model import Model
from numeric.balls.estimates import estimates
from numeric.balls.numbers import decimal_text, precision, to_mpf
from numeric.evaluator import Evaluator
from numeric.formula import needed_values
from relisym.figures.data import Chart, Curve, Mark
from relisym.figures.sketch import XY
from relisym.figures.sweep import DIGITS, Axis, Sweep, estimate_notes
from relisym.printing.text import to_unicode


@dataclass(frozen=True)
class ChartSpec:
    """A `printed` curve is drawn dashed, in the colour of the curve that has the same name."""

    axis: Axis
    curves: Mapping[str, sp.Expr]
    printed: Mapping[str, sp.Expr] = field(default_factory=dict)
    verticals: Mapping[str, sp.Expr] = field(default_factory=dict)
    marks: tuple[str, ...] = ("minimum", "maximum")
    log_y: bool = False


def sweep_chart(evaluator: Evaluator, spec: ChartSpec, values: Point) -> tuple[Chart, list[Sweep]]:
    names = list(dict.fromkeys([*spec.curves, *spec.printed]))
    sweeps = [Sweep(evaluator, formula, spec.axis, values) for formula in spec.curves.values()]
    curves: list[Curve] = []
    marks: list[Mark] = []
    reasons: dict[str, set[str]] = {}
    for colour, (name, sweep) in enumerate(zip(spec.curves, sweeps, strict=True)):
        curves.append(sweep.curve(f"{name}, exact" if name in spec.printed else name, colour))
        marks += sweep.optima(colour, spec.marks)
        reasons[curves[-1].label] = sweep.reasons
    for name, formula in spec.printed.items():
        sweep = Sweep(evaluator, formula, spec.axis, values)
        curves.append(sweep.curve(f"{name}, printed", names.index(name), "dashed"))
        reasons[curves[-1].label] = sweep.reasons
    verticals = []
    for name, formula in spec.verticals.items():
        with estimates() as reasons[name]:
            verticals.append((name, float(to_mpf(evaluator.number(formula, values, DIGITS)))))
    chart = Chart(
        to_unicode(spec.axis.variable.name),
        names[0] if len(curves) == 1 else "",
        tuple(sorted(curves, key=lambda curve: curve.colour)),
        tuple(marks),
        tuple(verticals),
        spec.axis.is_log,
        spec.log_y,
        None if spec.log_y else _without_pole(curves),
        estimate_notes(reasons),
    )
    return chart, sweeps


def _without_pole(curves: Sequence[Curve]) -> XY | None:
    """Limits that cut off a pole, which would otherwise flatten everything else.

    A pole is taken to be a highest value at an end of a curve, over four times as far from the
    lowest as the 95th percentile is. It is kept if half the values would lie flat even so.
    """
    drawn = [[y for _, y in curve.points if not math.isnan(y)] for curve in curves]
    heights = sorted(y for ys in drawn for y in ys)
    if len(heights) < 50:
        return None
    low, high = heights[0], heights[len(heights) * 19 // 20]
    ends = [y for ys in drawn for y in (*ys[:1], *ys[-1:])]
    has_pole = (
        heights[-1] in ends
        and heights[-1] - low > 4 * (high - low)
        and median(heights) - low > (high - low) / 20
    )
    return (low - (high - low) / 8, high + (high - low) / 2) if has_pole else None


def pareto_chart(model: Model, reward: str, values: Point) -> tuple[Chart, list[list[str]]]:
    """The front, and its table: mean, variance and the action in each state."""
    front_of = model.methods.pareto_front
    if front_of is None:
        raise InputError("only a decision model has a Pareto front")
    values = needed_values(
        {s for e in expressions_in(model.family) for s in e.free_symbols}, values
    )
    with precision(128):
        front = front_of(model.family.with_values(values), reward)
        rows = [[decimal_text(m, 10), decimal_text(v, 10), *p.values()] for m, v, p in front]
    points = tuple(sorted((float(row[1]), float(row[0])) for row in rows))
    curve = Curve("policies that no other beats in both", points, 0, "points")
    chart = Chart(f"variance of {reward}", f"mean of {reward}", (curve,))
    return chart, [["mean", "variance", *front[0][2]], *rows]
