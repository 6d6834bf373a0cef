"""The global minimum of a function of one variable, real or whole.

A search has two stages. A scan lists the points that may be best. Then `choice` compares them in
ball arithmetic, at whatever precision is asked for. There are three scans:

- `real` and `whole` need to know nothing of the function. With `scan`, they sample the range at
  every scale and divide it by branch and bound.
- `guided` samples where the problem tells it to, for a family that knows the shape of its cost.

Unless the rest of the range was excluded with certainty, the result is marked as an estimate.
"""

from numeric.methods.search.choice import Search
from numeric.methods.search.problem import BEST_FOUND, Problem
from numeric.methods.search.real import RealSearch
from numeric.methods.search.ties import TIE_BITS
from numeric.methods.search.whole import WholeSearch

__all__ = ["BEST_FOUND", "TIE_BITS", "Problem", "RealSearch", "Search", "WholeSearch"]
