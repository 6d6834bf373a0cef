"""Numbers for a sparse chain: exact ones if it is small, and certified ones if it is large."""

import math

from flint import fmpq

from derivations.algebra.nodes import Quantity
from derivations.families.sparse import SparseChain
from derivations.families.sparse.formulas import after_delay
from numeric.balls.numbers import Number
from numeric.families import chains

_MAX_EXACT_STATES = 200
_MAX_TIMED_STATES = 40


def solve(chain: SparseChain, quantity: Quantity) -> Number:
    task = chain.task(quantity)
    timed = task.delay != 0 or task.time.is_finite
    if len(chain.layout.names) > (_MAX_TIMED_STATES if timed else _MAX_EXACT_STATES):
        from numeric.families.sparse.tasks import answer  # SciPy is slow to load

        if (value := answer(chain, quantity, task)) is not NotImplemented:
            return value
    if task.delay == 0:
        return chains.answer(chain.posed(task, chain.start()), chain.discrete)
    pairs = after_delay(chain, task)
    return sum((math.prod(chains.answer(q, chain.discrete) for q in p) for p in pairs), fmpq(0))
