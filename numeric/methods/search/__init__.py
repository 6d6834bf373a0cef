"""The global minimum of a function of one variable, real or whole.

`scan` samples the range at every scale, and then divides it by branch and bound. `real` and `whole`
refine what may be best, and compare it with the breaks and the ends. Unless the bounds excluded all
the rest of the range, the result is marked as only the best found.
"""

from numeric.methods.search.problem import Break, Enclosure, Problem
from numeric.methods.search.real import RealSearch
from numeric.methods.search.scan import Search
from numeric.methods.search.whole import WholeSearch

__all__ = ["Break", "Enclosure", "Problem", "RealSearch", "Search", "WholeSearch"]
