"""The mean of a formula over the joint law of its random variables.

With at most one density and no steps, the integral is taken at the working precision. Otherwise it
is taken in doubles (`nested`), to fewer digits. A simulation confirms the first value found.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from itertools import count

import mpmath as mp
import sympy as sp

from derivations.errors import NotEstablishedError
from derivations.random_variables.nodes import OfLaw
from verify.methods import Evaluate, Function, Values
from verify.methods.breaks import breaks_of
from verify.methods.quadrature import integrate
from verify.references.laws.first_passage import poisson_chance
from verify.references.random_variables.formula import RandomFormula
from verify.references.random_variables.laws import at_least_renewals, count_mean, life_at

_MOST_TERMS = 20_000
_SLOW = ("renewal_function", "quantile")  # functions that are interpolated, in doubles
# What the tolerances of `nested` leave certain, by the number of densities.
_DIGITS_IN_DOUBLES = (8, 8, 8, 5)


class Average:
    def __init__(self, body: sp.Expr) -> None:
        self._body, self._formula = body, RandomFormula.of(body)
        self._is_simulated = False

    @cached_property
    def digits(self) -> int | None:
        """None if the value has the working precision."""
        formula = self._formula
        symbols, counts = list(formula.densities), formula.counts
        is_hard = len(symbols) > 1 or (len(counts) > 1 and not formula.is_affine)
        is_hard |= formula.needs_inversion
        if symbols:
            parts = formula.body.atoms(sp.floor, sp.ceiling, sp.Integral, sp.Sum)
            parts |= {part for part in formula.body.atoms(OfLaw) if part.function in _SLOW}
            parts |= {node.time for node in counts.values() if node.kind == "renewals"}
            is_hard |= any(part.has(*symbols) for part in parts) or not formula.is_affine
        return _DIGITS_IN_DOUBLES[len(symbols)] if is_hard else None

    def at(self, point: Values, evaluate: Evaluate) -> mp.mpf:
        self._formula.require_known_times(set(point))
        value = self._over_atoms(point, evaluate, list(self._formula.atoms))
        if not self._is_simulated and self._formula.symbols:
            self._confirm(value, point, evaluate)
            self._is_simulated = True
        return value

    def _confirm(self, value: mp.mpf, point: Values, evaluate: Evaluate) -> None:
        from verify.references.random_variables.simulation import simulated

        sample = simulated(self._formula, point, evaluate)
        if sample is None or sample.covers(float(value)):
            return
        # Outcomes too rare to be drawn may carry the mean. Within the range drawn, none can.
        low, high = (sp.Rational(end) for end in (sample.least, sample.greatest))
        clipped, objects = Average(sp.Max(low, sp.Min(high, self._body))), False
        clipped._is_simulated = True
        with suppress(NotEstablishedError):
            objects = low < high and not sample.covers(float(clipped.at(point, evaluate)))
        if objects:
            raise NotEstablishedError("a simulation does not confirm the reference's integral")

    def _over_atoms(self, point: Values, evaluate: Evaluate, left: list[sp.Symbol]) -> mp.mpf:
        if not left:
            return self._over_densities(point, evaluate)
        atoms = life_at(self._formula.atoms[left[0]], point).atoms(mp.inf)
        return mp.fsum(
            chance * self._over_atoms({**point, left[0]: place}, evaluate, left[1:])
            for place, chance in atoms
        )

    def _over_densities(self, point: Values, evaluate: Evaluate) -> mp.mpf:
        formula = self._formula
        if self.digits:
            from verify.references.random_variables.nested import nested_mean

            return mp.mpf(nested_mean(formula, point, evaluate))
        if not formula.densities:
            return self._over_counts(point, evaluate)
        ((x, named),) = formula.densities.items()
        life = life_at(named, point)

        def along(part: sp.Expr) -> Function | None:
            is_known = part.free_symbols <= {x, *point}
            return (lambda at: evaluate(part, {**point, x: at})) if is_known else None

        def weighted(at: mp.mpf) -> mp.mpf:
            weight = life.density(at)
            return weight and weight * self._over_counts({**point, x: at}, evaluate)

        marks = life.breaks
        times = [node.time for node in formula.counts.values()]
        times += [time for node in formula.body.atoms(OfLaw) for time in node.arguments]
        for part in (formula.body, *(sp.Max(time, 0) for time in times if time.has(x))):
            marks += breaks_of(part, x, along, life.start, life.end)
        for node in formula.body.atoms(OfLaw):
            marks += life_at(node.named, point).kinks if node.arguments == (x,) else ()
        inside = sorted({mark for mark in marks if life.start < mark < life.end})
        return integrate(weighted, [life.start, *inside, life.end])

    def _over_counts(self, point: Values, evaluate: Evaluate) -> mp.mpf:
        formula, means = self._formula, {}
        for n, node in formula.counts.items():
            life, time = life_at(node.named, point), evaluate(node.time, point)
            if formula.is_affine or node.kind != "renewals":
                means[n] = count_mean(node.kind, life, time)
        if formula.is_affine:
            return evaluate(formula.body, {**point, **means})

        def chance(j: int) -> mp.mpf:
            if means:
                return poisson_chance(j, means[n])
            with mp.extraprec(mp.mp.prec):
                return at_least_renewals(life, j, time) - at_least_renewals(life, j + 1, time)

        return _mean_of_terms(lambda j: evaluate(formula.body, {**point, n: mp.mpf(j)}), chance)


def _mean_of_terms(term: Callable[[int], mp.mpf], chance: Callable[[int], mp.mpf]) -> mp.mpf:
    """It ends once the chances add up to 1, and the terms have become negligible too."""
    total = size = mass = mp.mpf(0)
    for j in count():
        weight = chance(j)
        part = weight and weight * term(j)
        total, size, mass = total + part, size + abs(part), mass + weight
        is_spent = 1 - mass < 2**20 * mp.eps and max(weight, abs(part) / (size or 1)) < mp.eps**2
        if is_spent and (size or not weight):
            break
        if j > _MOST_TERMS:
            raise NotEstablishedError("the reference's sum over a count did not converge")
    return total
