"""Numbers for a sparse chain: exact ones if it is small, and certified ones if it is large."""

import math

from flint import fmpq

from derivations.algebra.nodes import Quantity
from derivations.families.sparse import SparseChain
from derivations.families.sparse.plain import sum_of_products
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
    products = sum_of_products(chain, task)
    values = [[chains.solve(plain, asked) for plain, asked in product] for product in products]
    if task.delay == 0:
        return values[0][0]
    return sum(map(math.prod, values), fmpq(0))
