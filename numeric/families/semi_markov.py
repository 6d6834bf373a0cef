"""Numbers for a semi-Markov process, from the Markov chain that has the same means."""

from derivations.algebra.nodes import Quantity
from derivations.families.semi_markov import SemiMarkov
from numeric.balls.numbers import Number
from numeric.families import chains


def solve(process: SemiMarkov, quantity: Quantity) -> Number:
    if quantity.name == "mean_sojourn" or quantity.name.startswith("rare."):
        return NotImplemented
    return chains.solve(process.with_same_means(process.means), quantity)
