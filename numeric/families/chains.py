"""Numbers for a chain that was written out by name, and for a semi-Markov process."""

from derivations.algebra.nodes import Quantity
from derivations.families.chains import Chain
from derivations.families.semi_markov import SemiMarkov
from derivations.families.sparse.packing import packed
from numeric.balls.numbers import Number
from numeric.families.sparse import quantities as sparse
from numeric.markov import answer


def solve(chain: Chain, quantity: Quantity) -> Number:
    """A value at a time is quicker to find in arrays, unless the chain is small."""
    task = chain.task(quantity)
    is_timed = task.time.is_finite and not chain.discrete
    is_large = is_timed and len(chain.states) > sparse.MAX_TIMED_STATES
    if is_large and not any(t.weight.free_symbols for t in chain.transitions):
        return sparse.value(packed(chain), task)
    return answer(chain.posed(task, chain.start()), chain.discrete)


def solve_semi_markov(process: SemiMarkov, quantity: Quantity) -> Number:
    """From the Markov chain that has the same jumps and the same mean sojourns."""
    if quantity.name == "mean_sojourn" or quantity.name.startswith("rare."):
        return NotImplemented
    return solve(process.with_same_means(process.means), quantity)
