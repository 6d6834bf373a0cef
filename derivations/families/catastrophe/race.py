"""A stay, and an independent rival event that may cut it short. A tie goes to the stay."""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from derivations.algebra.rational import tidy
from derivations.errors import NoClosedFormError
from derivations.laws import Law
from derivations.laws.law import fresh_time


@dataclass(frozen=True)
class Race:
    completed: sp.Expr  # the chance that the rival comes no earlier than the end of the stay
    time: sp.Expr  # the mean of the earlier of the two
    can_complete: sp.Basic = sp.true
    can_be_cut: sp.Basic = sp.true


@lru_cache(maxsize=1024)
def race(stay: Law, rival: Law | None) -> Race:
    if rival is None:
        return Race(sp.S.One, stay.mean(), can_be_cut=sp.false)
    mine, theirs = stay.support, rival.support
    can_tie = mine.low_closed and theirs.high_closed
    return replace(
        _outcome(stay, rival),
        can_complete=(sp.Le if can_tie else sp.Lt)(mine.low, theirs.high),
        can_be_cut=sp.Lt(theirs.low, mine.high),
    )


def _outcome(stay: Law, rival: Law) -> Race:
    """Against a constant this needs only the other law's uptime, and against an exponential law
    only its transform. Otherwise it takes two integrals.
    """
    if (end := stay.fixed_value) is not None:
        return Race(rival.reaches(end), rival.uptime(end))
    if (rate := rival.constant_hazard) is not None:
        completed = tidy(stay.transform(rate))
        return Race(completed, (1 - completed) / rate)
    if (end := rival.fixed_value) is not None:
        return Race(1 - stay.survival_everywhere(end), stay.uptime(end))
    if (rate := stay.constant_hazard) is not None:
        completed = 1 - rival.transform(rate)
        return Race(completed, completed / rate)
    if not (stay.is_continuous and rival.is_continuous):
        raise NoClosedFormError(
            "a law with atoms can race only against a constant or an exponential law"
        )
    # Integrals cover only the overlap of the supports, so that they have no kinks.
    x = fresh_time("v", stay, rival)
    start = sp.Max(stay.support.low, rival.support.low)
    stop = sp.Max(start, sp.Min(stay.support.high, rival.support.high))

    def overlap(body: sp.Expr) -> sp.Expr:
        body *= rival.survival(x)
        if start == stop or body.is_polynomial(x):
            area = sp.Poly(body, x).integrate().as_expr() if start != stop else sp.S.Zero
            return tidy(area.subs(x, stop) - area.subs(x, start))
        return sp.Integral(body, (x, start, stop))

    return Race(
        1 - stay.reaches(start) + overlap(stay.density(x)),
        stay.uptime(start) + rival.uptime(start) - start + overlap(stay.survival(x)),
    )
