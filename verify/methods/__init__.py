"""The numerical methods of the reference computations, in mpmath at its working precision.

They are chosen to differ from the methods in `numeric`, whose results they check. Their errors are
estimated and not bounded, so the value of a reference settles nothing alone: it can only concur
with the evaluator, or fail to.
"""

from collections.abc import Callable

import mpmath as mp

from derivations.errors import NotEstablishedError

Function = Callable[[mp.mpf], mp.mpf]


class DerivationFailedError(NotEstablishedError):
    """The reference contradicts a derived result. Other errors only say that it has no value."""
