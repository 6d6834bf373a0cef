"""Markov chains held in arrays: large ones, and those generated from a PRISM program.

Every rate and reward is a fraction times one of a few formulas, so the size of the chain does not
change the number of SymPy objects. Formulas are built only for the states that a question needs.
"""

from derivations.families.sparse.family import SparseChain
from derivations.families.sparse.layout import Entries, Layout

__all__ = ["Entries", "Layout", "SparseChain"]
