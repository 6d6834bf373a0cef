"""The runtime's functions against mpmath: in decimals, and the honesty of its error bounds."""

from decimal import Decimal

import mpmath as mp
import numpy as np
import pytest

from numeric.export.runtime.decimals import Decimals
from numeric.export.runtime.driver import bounded, decimal_context

FUNCTIONS = {
    **{name: getattr(mp, name) for name in ("sqrt", "exp", "expm1", "log", "log1p", "sin", "cos")},
    **{name: getattr(mp, name) for name in ("atan", "erf", "erfc", "gamma", "loggamma", "ei")},
    "lambertw": lambda x: mp.lambertw(x).real,
    "power": mp.power,
    "lowergamma": lambda a, x: mp.gammainc(a, 0, x),
    "uppergamma": mp.gammainc,
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("digits", [16, 40])
def test_the_true_value_lies_within_the_bound(name, digits):
    count = 2 if name in ("power", "lowergamma", "uppergamma") else 1
    columns = 10 ** np.random.default_rng(2).uniform(-4, 2.3, (count, 60 if digits == 16 else 8))

    def formula(m, *arguments):
        return getattr(m, name)(*(x / 3 for x in arguments))

    with np.errstate(all="ignore"), decimal_context(digits):
        if digits == 16:
            ball = bounded(formula, list(columns))
        else:
            ball = bounded(formula, list(Decimals.convert(columns)), Decimals())
        assert np.mean(ball.is_within(10.0 ** (4 - digits))) > 0.8
    with mp.workdps(80):
        for point, value, error in zip(columns.T, ball.value, ball.error, strict=True):
            truth = FUNCTIONS[name](*(mp.mpf(x) / 3 for x in point))
            if Decimal(error).is_finite():  # otherwise nothing is claimed, and the share is tested
                assert Decimal(value).is_finite()
                assert abs(mp.mpf(str(Decimal(value))) - truth) <= mp.mpf(str(Decimal(error)))
