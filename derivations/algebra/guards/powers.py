"""A guard against SymPy running out of memory on a power such as 500^1.7234567.

To simplify n^(p/q), SymPy may build an integer with about q digits. The guard acts only where
q is large, and returns the same number as a product of powers of primes.
"""

from contextlib import ExitStack
from functools import wraps

import sympy as sp

from derivations.algebra.guards.patching import patch

_LARGE_DENOMINATOR = 2_000  # up to here, SymPy's integer has only some thousands of digits
_TRIAL_DIVISION = 2**15  # as far as SymPy itself looks for factors of the base


def guard_integer_powers(undo: ExitStack) -> None:
    simplify = sp.Integer._eval_power

    @wraps(simplify)
    def guarded(base: sp.Integer, exponent: sp.Expr) -> sp.Expr | None:
        if exponent.is_Rational and exponent.q > _LARGE_DENOMINATOR and base.p > 1:
            primes = sp.factorint(base.p, limit=_TRIAL_DIVISION, use_rho=False, use_pm1=False)
            if len(set(primes.values())) > 1:
                return sp.Mul(*(sp.Integer(p) ** (k * exponent) for p, k in primes.items()))
        return simplify(base, exponent)

    patch(undo, sp.Integer, "_eval_power", guarded)
