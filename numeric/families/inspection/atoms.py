"""The best schedule for a life with no density.

An inspection is best moved back to the last time at which the life can end, so a dynamic programme
over those times is exact. Each choice of the next time gives a cost that is a line in the survival,
so the lower convex hull of the lines finds the best in constant time. An endless list of times is
cut where the rest is negligible beside the survival at the last inspection wanted: an estimate.
"""

from flint import arb, fmpq

from derivations.laws import Law
from numeric.balls.numbers import precision, working_bits
from numeric.laws.atoms import atoms_of
from numeric.methods.roots import GUARD_BITS


def best_times(law: Law, ratio: fmpq, number: int, bits: int) -> tuple[list[fmpq], arb]:
    """The first `number` times, and the whole cost when downtime costs 1."""
    depth = bits + GUARD_BITS
    while True:
        with precision(working_bits() + GUARD_BITS):
            times, alive, cost = _cheapest_path(atoms_of(law, depth), ratio)
        # The part that was cut off must be negligible, with 16 bits to spare.
        if len(times) > number and alive[number] > arb(2) ** (bits + 16 - depth):
            return times[:number], cost * arb(1, arb(2) ** -bits)
        depth *= 2


def _cheapest_path(atoms: list[tuple[fmpq, arb]], ratio: fmpq) -> tuple[list[fmpq], list[arb], arb]:
    """The times, the survival before each, and the cost."""
    times = [fmpq(0), *(time for time, _ in atoms)]
    alive, worth, choice = [arb(0)] * len(times), [arb(0)] * len(times), [0] * len(times)
    hull: list[int] = []  # later times that can still be best, the latest first

    def through(i: int, j: int) -> arb:
        return (ratio + times[j] - times[i]) * alive[i] + worth[j]

    def crossing(j: int, k: int) -> arb:
        return ((worth[j] - worth[k]) / (times[k] - times[j])).mid()

    first = 0
    for i in reversed(range(len(atoms))):
        while len(hull) - first > 1 and crossing(i + 1, hull[-1]) <= crossing(hull[-1], hull[-2]):
            hull.pop()
        hull.append(i + 1)
        alive[i] = alive[i + 1] + atoms[i][1]
        while first + 1 < len(hull) and crossing(hull[first + 1], hull[first]) <= alive[i].mid():
            first += 1
        choice[i], worth[i] = hull[first], through(i, hull[first])
    path = [0]
    while path[-1] < len(atoms):
        path.append(choice[path[-1]])
    mean = sum((time * chance for time, chance in atoms), arb(0))
    return [times[j] for j in path[1:]], [alive[j] for j in path], worth[0] - mean
