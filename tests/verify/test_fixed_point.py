"""The reference's matrix exponential for larger chains, against a closed form."""

import mpmath as mp
import pytest

from verify.methods import linear


@pytest.mark.parametrize("failure_rate", ["1e-1", pytest.param("1e-4", marks=pytest.mark.sweep)])
@mp.workdps(40)
def test_independent_parts_fail_by_the_binomial_law(failure_rate, monkeypatch):
    monkeypatch.setattr(linear, "_squares", None)
    parts, fail, mend, time = 26, mp.mpf(failure_rate), mp.mpf(3), mp.mpf(1000)
    rows = [{k - 1: k * mend, k + 1: (parts - k) * fail} for k in range(parts + 1)]
    rows = [{j: rate for j, rate in row.items() if rate} for row in rows]
    rows = [{**row, k: -mp.fsum(row.values())} for k, row in enumerate(rows)]
    found = linear.matrix_exponential([mp.mpf(k == 0) for k in range(parts + 1)], rows, time)
    down = fail / (fail + mend)
    for k, chance in enumerate(found):
        exact = mp.binomial(parts, k) * down**k * (1 - down) ** (parts - k)
        assert abs(chance / exact - 1) < 1e-33
