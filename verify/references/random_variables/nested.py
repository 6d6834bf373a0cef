"""The mean of a formula over up to three densities, by nested adaptive quadrature in doubles.

Each level is first cut where a comparison or a floor in the formula changes, which bisection finds.
Then a Gauss-Legendre rule is applied to each panel, and a panel is halved until the last two
Legendre coefficients of its integrand are below the tolerance. That is an estimate, and for a
smooth panel a very cautious one. All the inner integrals of a level are computed at once.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

from derivations.algebra.nodes import Held, nodes_in_order
from derivations.errors import NotEstablishedError
from verify.methods import Evaluate, Values
from verify.methods.breaks import compared_in
from verify.references.random_variables.arrays import Array, Arrays, Compiler, Mask, Rows, exceeds
from verify.references.random_variables.axes import Axis
from verify.references.random_variables.counts import OverCounts
from verify.references.random_variables.formula import RandomFormula
from verify.references.random_variables.laws import INVERSION_NOISE, life_at

_MOST_VALUES = 20_000_000
_MOST_PANELS = 200_000
_VALUES_PER_LEVEL = 200  # about the fewest that an inner integral takes
_ROWS_AT_ONCE = 1_000
_NARROWEST = 1e-12
_PROBES = np.linspace(0, 1, 5)


@dataclass(frozen=True)
class _Effort:
    order: int
    tolerance: float
    tail: float  # the probability that is left out at the ends of a law
    uncut: float  # a panel with less probability is not cut at each step of a floor


_FINE, _COARSE = _Effort(16, 1e-9, 1e-40, 1e-12), _Effort(12, 1e-6, 1e-16, 1e-10)


class _Panels(NamedTuple):
    """`rows` says which values of the outer variables each panel belongs to."""

    rows: Rows
    low: Array
    high: Array

    def chosen(self, mask: Mask | Rows) -> "_Panels":
        return _Panels(self.rows[mask], self.low[mask], self.high[mask])

    def parted(self, left_end: Array, right_start: Array) -> "_Panels":
        left, right = (self.rows, self.low, left_end), (self.rows, right_start, self.high)
        return _joined([_Panels(*left), _Panels(*right)])

    def halved(self) -> "_Panels":
        return self.parted(*[(self.low + self.high) / 2] * 2)

    def at(self, shares: Array) -> Array:
        return self.low[:, None] + (self.high - self.low)[:, None] * shares


def _joined(parts: list[_Panels]) -> _Panels:
    return _Panels(*map(np.concatenate, zip(*parts, strict=True)))


def nested_mean(formula: RandomFormula, point: Values, evaluate: Evaluate) -> float:
    with np.errstate(all="ignore"):
        return _Integrator(formula, point, evaluate).mean()


class _Integrator:
    def __init__(self, formula: RandomFormula, point: Values, evaluate: Evaluate) -> None:
        self._effort = effort = _FINE if len(formula.densities) < 3 else _COARSE
        compiler = Compiler({*formula.densities, *formula.counts}, point, evaluate)
        self._integrand, self._counts = OverCounts(formula, point, compiler), list(formula.counts)
        pairs, rounded = _switches(formula)
        self._pairs = [(compiler(a), compiler(b)) for a, b in pairs]
        self._rounded = [compiler(argument) for argument in rounded]
        # A variable under a floor has many panels, so it goes outermost, where they come once.
        self._symbols = sorted(formula.densities, key=lambda x: not any(r.has(x) for r in rounded))
        self._axes = [
            Axis(life_at(formula.densities[x], point), effort.tail) for x in self._symbols
        ]
        nodes, weights = legendre.leggauss(effort.order)
        self._shares, self._weights = (nodes + 1) / 2, weights / 2
        last = legendre.legvander(nodes, effort.order - 1)[:, -2:]
        self._null_rules = last * (weights * effort.order)[:, None]
        self._unseen = max(effort.tail, INVERSION_NOISE * formula.needs_inversion)
        self._values = 0

    def mean(self) -> float:
        value, size, *hidden = self._level(0, {}, 1)[:, 0]
        if not np.isfinite(size):
            raise NotEstablishedError("what is averaged has no finite value in doubles")
        # What uncut steps and the tails may hide, and the rule's own error if the terms cancel.
        doubt = sum(hidden) + self._integrand.largest * self._unseen
        doubt += size * self._effort.tolerance / 100
        if not doubt < abs(value) * self._effort.tolerance:
            raise NotEstablishedError(
                "the expectation is too small, or lies too far in a tail, for the reference"
            )
        return float(value)

    def _level(self, depth: int, outer: Arrays, size: int) -> Array:
        """For each row: the mean, that of the absolute value, and what the uncut steps may hide."""
        if depth == len(self._axes):
            values = self._integrand(outer, size)
            self._values += size
            if self._values > _MOST_VALUES or not np.isfinite(values).all():
                raise NotEstablishedError("the reference's nested quadrature did not converge")
            return np.array([values, abs(values)])
        if size > _ROWS_AT_ONCE:
            chunks = np.array_split(np.arange(size), size // _ROWS_AT_ONCE + 1)
            parts = (self._level(depth, _rows(outer, rows), len(rows)) for rows in chunks)
            return np.concatenate(list(parts), axis=1)
        edges, totals = self._axes[depth].edges, np.zeros((3, size))
        rows = np.repeat(np.arange(size), len(edges) - 1)
        start = _Panels(rows, np.tile(edges[:-1], size), np.tile(edges[1:], size))
        panels, uncut = self._cut(depth, outer, start)
        if len(uncut.rows):
            rough = self._integrals(depth, outer, uncut)[0]
            totals += [np.bincount(uncut.rows, part, size) for part in rough[[0, 1, 1]]]
        while len(panels.rows):
            found, errors = self._integrals(depth, outer, panels)
            scale = totals[1] + np.bincount(panels.rows, found[1], size)
            is_done = errors <= self._effort.tolerance * scale[panels.rows]
            is_done |= panels.high - panels.low < _NARROWEST
            totals += [np.bincount(panels.rows, part * is_done, size) for part in found]
            panels = panels.chosen(~is_done).halved()
        return totals

    def _integrals(self, depth: int, outer: Arrays, panels: _Panels) -> tuple[Array, Array]:
        """For each panel, the three totals of `_level`, and the estimate of their error."""
        # Most rows share most of their panels, and so the values of the density.
        _, first, same = np.unique(
            panels.low + 1j * panels.high, return_index=True, return_inverse=True
        )
        s, axis = panels.chosen(first).at(self._shares), self._axes[depth]
        places, densities = axis.place(s)[same], axis.density(s)[same]
        inner = self._level(depth + 1, self._with(depth, outer, panels.rows, places), places.size)
        weighted, widths = inner.reshape(-1, *places.shape) * densities, panels.high - panels.low
        found = np.zeros((3, len(widths)))
        found[: len(weighted)] = weighted @ self._weights * widths
        return found, abs(weighted[0] @ self._null_rules).sum(axis=1) * widths

    def _with(self, depth: int, outer: Arrays, rows: Rows, places: Array) -> Arrays:
        known = {x: np.repeat(array[rows], places.shape[1]) for x, array in outer.items()}
        return {**known, self._symbols[depth]: places.ravel()}

    def _states(self, depth: int, outer: Arrays, rows: Rows, s: Array) -> Array:
        """Each floor, then each comparison, with the inner variables at the ends of their laws."""
        places = self._axes[depth].place(s)
        known = dict(self._with(depth, outer, rows, places))
        known |= dict.fromkeys(self._counts, np.zeros(1))
        floors, orders = [], []
        for ends in product(*(axis.ends for axis in self._axes[depth + 1 :])):
            arrays = known | dict(zip(self._symbols[depth + 1 :], map(np.array, ends), strict=True))
            steps = (np.floor(f(arrays)) for f in self._rounded)
            floors += [np.nan_to_num(step, posinf=0, neginf=0) for step in steps]
            orders += [exceeds(a(arrays), b(arrays)) for a, b in self._pairs]
        states = [np.broadcast_to(state, s.size) for state in (*floors, *orders)]
        return np.array(states, dtype=float).reshape(-1, *s.shape)

    def _cut(self, depth: int, outer: Arrays, panels: _Panels) -> tuple[_Panels, _Panels]:
        """Panels in which nothing switches, and those too unlikely to be cut at every step."""
        smooth: list[_Panels] = []
        uncut = [panels.chosen(np.zeros(len(panels.rows), dtype=bool))]
        if not (self._pairs or self._rounded):
            return panels, uncut[0]
        each = self._effort.order * _VALUES_PER_LEVEL ** (len(self._axes) - depth - 1)
        most = min(_MOST_PANELS, _MOST_VALUES // each)
        while len(panels.rows):
            if len(panels.rows) + sum(len(part.rows) for part in smooth) > most:
                raise NotEstablishedError("a floor has too many steps for the reference")
            probes = panels.at(_PROBES)
            jumps = abs(np.diff(self._states(depth, outer, panels.rows, probes), axis=2))
            changes, has_many = jumps.max(axis=0) > 0, jumps.sum(axis=2).max(axis=0) > 2
            stepped = panels.chosen(has_many)
            densities = self._axes[depth].density(probes[has_many]).max(axis=1, initial=0)
            is_unlikely = densities * (stepped.high - stepped.low) < self._effort.uncut
            is_cut = changes.any(axis=1) & ~has_many
            first = changes.argmax(axis=1)[is_cut, None]
            bracket = np.take_along_axis(probes[is_cut], first + np.arange(2), axis=1)
            cut = panels.chosen(is_cut)
            smooth.append(panels.chosen(~changes.any(axis=1)))
            uncut.append(stepped.chosen(is_unlikely))
            parted = cut.parted(*self._bisected(depth, outer, cut.rows, bracket))
            panels = _joined([parted, stepped.chosen(~is_unlikely).halved()])
            panels = panels.chosen(panels.high - panels.low > _NARROWEST)
        return _joined(smooth), _joined(uncut)

    def _bisected(
        self, depth: int, outer: Arrays, rows: Rows, bracket: Array
    ) -> tuple[Array, Array]:
        low, high = bracket[:, :1], bracket[:, 1:]
        if not len(rows):
            return low[:, 0], high[:, 0]
        before = self._states(depth, outer, rows, low)
        while (high - low > _NARROWEST * (1 + abs(low))).any():
            middle = (low + high) / 2
            is_same = (self._states(depth, outer, rows, middle) == before).all(axis=0)
            low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
        return low[:, 0], high[:, 0]


def _rows(arrays: Arrays, rows: Rows) -> Arrays:
    return {symbol: array[rows] for symbol, array in arrays.items()}


def _switches(formula: RandomFormula) -> tuple[list[tuple[sp.Expr, sp.Expr]], list[sp.Expr]]:
    """The pairs of formulas that are compared, and the formulas that are rounded."""
    pairs: list[tuple[sp.Expr, sp.Expr]] = []
    rounded = []
    formulas = (formula.body, *(count.time for count in formula.counts.values()))
    for node in (n for f in formulas for n in nodes_in_order(f, sp.Integral, sp.Sum, Held)):
        if not node.free_symbols & formula.densities.keys():
            continue
        if isinstance(node, sp.floor | sp.ceiling):
            rounded.append(node.args[0])
        pairs += compared_in(node)
    return list(dict.fromkeys(pairs)), list(dict.fromkeys(rounded))
