"""The life of a standby group without repair, for any laws.

A spare that is called at time x has survived its wait with the chance D(x), the survival function
of its dormant life; if it has not, the next is called. The change-over then succeeds with the
chance p, or else the group fails. A spare starts its working life as new.

The survival function is then a nest of convolution integrals, one for each spare. Without dormant
lives, gamma lives of one rate have a closed form, and the mean of any lives has.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.parameters import Range
from derivations.errors import NotEstablishedError
from derivations.laws import Law
from derivations.laws.law import fresh_time
from derivations.laws.standard import Gamma


@dataclass(frozen=True)
class StandbyLife(Law):
    members: tuple[tuple[Law, Law | None], ...]  # each working life, with the dormant one
    switch: sp.Expr

    @property
    def _lives(self) -> list[Law]:
        return [life for life, _ in self.members]

    @property
    def is_cold(self) -> bool:
        return not any(dormant for _, dormant in self.members[1:])

    @property
    def is_specified(self) -> bool:
        return all(law.is_specified for pair in self.members for law in pair if law)

    @property
    def is_continuous(self) -> bool:
        always_used = self._lives if self.is_cold and self.switch == 1 else self._lives[:1]
        return any(life.is_continuous for life in always_used)

    @property
    def support(self) -> Range:
        return Range(sp.S.Zero, sp.Add(*(life.support.high for life in self._lives)))

    @property
    def kinks(self) -> tuple[sp.Expr, ...]:
        sums = [sp.S.Zero]
        for life in self._lives:
            own = life.kinks if life.is_continuous else (life.support.low, life.support.high)
            sums += [earlier + kink for earlier in sums for kink in own if kink.is_finite]
        return tuple(dict.fromkeys(kink for kink in sums if kink != 0))

    def survival_everywhere(self, x: sp.Expr) -> sp.Expr:
        return self.survival(x)

    def survival(self, x: sp.Expr) -> sp.Expr:
        forms = [life.gamma_form for life in self._lives]
        rates = {form.rate if form else None for form in forms}
        if not self.is_cold or None in rates or len(rates) > 1:
            return self._lasts(0, sp.S.Zero, x)
        # Gamma lives of one rate add up to a gamma life.
        total, shape, before = sp.S.Zero, sp.S.Zero, sp.S.Zero
        for used, form in enumerate(filter(None, forms)):
            shape += form.shape
            lasting = Gamma(shape, form.rate).survival(x)
            total, before = total + self.switch**used * (lasting - before), lasting
        return total

    def _lasts(self, member: int, start: sp.Expr, x: sp.Expr) -> sp.Expr:
        """The chance of working at x, if this member takes the load at `start`."""
        life = self._lives[member]
        alone = life.survival_everywhere(x - start)
        if member + 1 == len(self.members):
            return alone
        v = fresh_time("v", self, start, x)
        return alone + _mean_up_to(
            life, v, x - start, lambda t: self._called(member + 1, start + t, x)
        )

    def _called(self, member: int, time: sp.Expr, x: sp.Expr) -> sp.Expr:
        """The same if this member is called on at `time`, and may have failed while it waited."""
        if member == len(self.members):
            return sp.S.Zero
        dormant = self.members[member][1]
        works = self.switch * self._lasts(member, time, x)
        if dormant is None:
            return works
        ready = dormant.survival_everywhere(time)
        return ready * works + (1 - ready) * self._called(member + 1, time, x)

    def mean(self) -> sp.Expr:
        if self.is_cold:
            return sp.Add(*(self.switch**k * life.mean() for k, life in enumerate(self._lives)))
        (first, _), (spare, dormant), *others = self.members
        if others or dormant is None:
            return super().mean()
        if dormant.constant_hazard is None:
            ready = first.expectation(dormant.survival_everywhere)
        else:
            ready = first.transform(dormant.constant_hazard)
        return first.mean() + ready * self.switch * spare.mean()


def _mean_up_to(law: Law, v: sp.Symbol, end: sp.Expr, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """E[f(X); X <= end]."""
    if law.is_continuous:
        return sp.Integral(law.density_everywhere(v) * f(v), (v, 0, end))
    if law.fixed_value is None:
        raise NotEstablishedError("a life in a standby group must have a density, or be constant")
    return sp.Piecewise((f(law.fixed_value), law.fixed_value <= end), (0, True))
