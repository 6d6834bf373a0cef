"""A group of parts with exponential times, as a function of the time since a test.

The reference for chains gives the distribution at the test. From there, a small chain is followed
by its eigenvectors, with extra bits for their condition, and any other by the matrix exponential.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from itertools import combinations

import mpmath as mp
import sympy as sp

from derivations.families.system.parts import Plant
from numeric.lambdified import mpmath_value
from verify.references.chains import Process, State, Vector, start_of
from verify.references.chains_with_tests import Calendar
from verify.references.system.factoring import Down
from verify.references.system.processes import Parts

_LARGEST_DIAGONALISED = 12  # states; mpmath's eigenvectors are slow beyond that
_GAP_BITS = 24  # eigenvalues that are closer, beside the largest, count as repeated

Chances = dict[Down, mp.mpf]
Flow = tuple[Down, Down, mp.mpf]  # the parts that are down before and after, and how often


class MarkovGroup:
    def __init__(self, plant: Plant, singled_out: str) -> None:
        parts = Parts(plant, singled_out)
        self._tested = parts.chain()
        chain = self._tested.chain
        self._down: dict[State, Down] = {state: parts.down(state) for state in chain.states}
        self._moves = [(t.source, t.target, mpmath_value(t.weight)) for t in chain.transitions]
        self.names = frozenset(plant.named).union(standby.name for standby in plant.standbys)
        outflows = (mp.fsum(q for s, _, q in self._moves if s == state) for state in chain.states)
        self.pace = max(outflows)
        self._calendar = Calendar(self._tested, ()) if self._tested.tests else None

    def _states_after(self, start: sp.Expr, is_long_run: bool) -> Callable[[mp.mpf], Vector]:
        if self._calendar:
            vector = self._calendar.distribution(start, is_long_run)
        else:
            time = mp.inf if is_long_run else mpmath_value(start)
            vector = Process(self._moves, start_of(self._tested.chain), False).distribution(time)
            if is_long_run:
                return lambda _: vector
        return _evolution(Process(self._moves, vector, False))

    def after(self, start: sp.Expr, is_long_run: bool) -> Callable[[mp.mpf], Chances]:
        states = self._states_after(start, is_long_run)

        def law(elapsed: mp.mpf) -> Chances:
            found: Chances = defaultdict(mp.mpf)
            for state, chance in states(elapsed).items():
                found[self._down[state]] += chance
            return found

        return law

    def flows_after(self, start: sp.Expr) -> Callable[[mp.mpf], list[Flow]]:
        states = self._states_after(start, True)

        def flows(elapsed: mp.mpf) -> list[Flow]:
            chances = states(elapsed)
            moves = ((a, b, rate) for a, b, rate in self._moves if a in chances)
            return [(self._down[a], self._down[b], chances[a] * rate) for a, b, rate in moves]

        return flows


def _evolution(process: Process) -> Callable[[mp.mpf], Vector]:
    """A quadrature asks for hundreds of times, which eigenvectors give far more cheaply."""
    states = process.states
    if not 1 < len(states) <= _LARGEST_DIAGONALISED:
        return process.distribution
    # Each state may cost the bits of one gap in the eigenvectors, and as many in a small chance.
    bits = mp.mp.prec + 2 * _GAP_BITS * len(states)

    @cache
    def modes() -> tuple[list[mp.mpf], list[list[mp.mpf]]] | None:
        with mp.workprec(bits):
            generator = mp.matrix([[process.rates[i].get(j, 0) for i in states] for j in states])
            for k, state in enumerate(states):
                generator[k, k] = -mp.fsum(process.rates[state].values())
            try:
                values, vectors = mp.eig(generator)
            except RuntimeError:  # it did not converge
                return None
            gaps = [abs(a - b) for a, b in combinations(values, 2)]
            rates = [rate for state in states for rate in process.rates[state].values()]
            if min(gaps + rates) <= mp.ldexp(max(gaps), -_GAP_BITS):
                return None
            weights = mp.lu_solve(vectors, [process.start.get(state, 0) for state in states])
            return values, (vectors * mp.diag(weights)).tolist()

    def distribution(time: mp.mpf) -> Vector:
        found = modes() if time else None
        if found is None or time * max(map(abs, found[0])) < mp.ldexp(1, -_GAP_BITS):
            return process.distribution(time)
        with mp.workprec(bits):
            fading = [mp.exp(value * time) for value in found[0]]
            rows = zip(states, found[1], strict=True)
            return {state: mp.re(mp.fdot(row, fading)) for state, row in rows}

    return distribution
