"""Sparse chains by the reference for plain ones, as far as that is quick."""

import mpmath as mp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError
from derivations.families.sparse import SparseChain
from derivations.families.sparse.plain import sum_of_products
from verify.references import chains


def value(chain: SparseChain, quantity: Quantity) -> mp.mpf:
    if len(chain.layout.names) > limits.CHECKED_STATES:
        raise NotEstablishedError(
            f"the reference computation takes chains of up to {limits.CHECKED_STATES:,} states"
        )
    products = sum_of_products(chain, chain.task(quantity))
    return mp.fsum(mp.fprod(chains.value(*asked) for asked in product) for product in products)
