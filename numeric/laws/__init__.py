"""Life laws that hold numbers.

`life_of` serves any continuous law from the law's own formulas. `atoms` serves the laws that have
no density, and `renewal` gives the renewal function of both kinds.
"""

from functools import lru_cache

import sympy as sp

from derivations.errors import InputError
from derivations.laws import Law
from derivations.laws.composed import Shifted
from derivations.laws.passage import Shocks
from derivations.laws.standard import Gamma
from numeric.laws.life import Life, rational
from numeric.laws.series import GammaLife, ShockLife
from numeric.laws.shifted import ShiftedLife

__all__ = ["Life", "life_of", "rational"]


def life_of(law: Law, discount: sp.Expr = sp.S.Zero) -> Life:
    return _life(law, discount)


@lru_cache(maxsize=64)
def _life(law: Law, discount: sp.Expr) -> Life:
    if not law.is_specified:
        raise InputError("the law is unspecified, so it has no numbers; use derive or check")
    if isinstance(law, Shifted):
        return ShiftedLife(law, discount, _life(law.law, discount))
    if isinstance(law, Gamma):
        return GammaLife(law, discount)
    return ShockLife(law, discount) if isinstance(law, Shocks) else Life(law, discount)
