"""Classes of life laws, for when the law itself is not known.

Each class has one member that is worst for age replacement at every age at once, provided that a
failure costs no less than planned work; with no planned work it is worst in any case. So the best
age against that member is the maximin age, and its cost is the guarantee.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from derivations.laws.constraints import (
    Constrained,
    Constraints,
    must_be_positive,
)
from derivations.laws.discrete import Atoms
from derivations.laws.law import Law
from derivations.laws.standard import Exponential
from derivations.model.family import Step


@dataclass(frozen=True)
class Envelope:
    """A floor under the survival of every law of a class: that of `law`, cut off at `end`."""

    law: Law
    end: sp.Expr

    def reaches(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((self.law.survival(x), x <= self.end), (0, True))


class LawClass(Constrained, ABC):
    @abstractmethod
    def worst(self) -> Law: ...

    @abstractmethod
    def why_worst(self) -> Step: ...

    def envelope(self) -> Envelope | None:
        return None


@dataclass(frozen=True)
class KnownPoints(LawClass):
    """Every law with F(y) = p at each point (y, p). The points are in order of y."""

    points: tuple[tuple[sp.Expr, sp.Expr], ...]

    def worst(self) -> Law:
        ends = ((sp.S.Zero, sp.S.Zero), *self.points, (sp.oo, sp.S.One))
        masses = ((y, after - p) for (y, p), (_, after) in pairwise(ends))
        return Atoms(tuple((y, mass) for y, mass in masses if mass != 0))

    def why_worst(self) -> Step:
        return Step(
            "An earlier failure shortens a cycle and never makes it cheaper, so the worst law puts "
            "the probability of each interval at its left end."
        )

    def constraints(self) -> Constraints:
        found = []
        before: tuple[sp.Expr, sp.Expr] | None = None
        for y, p in self.points:
            name = f"the point {_shown(y, p)}"
            rules = [
                (sp.Gt, y, 0, f"{name} must be at a positive age"),
                (sp.Ge, p, 0, f"{name} has a probability outside [0, 1]"),
                (sp.Le, p, 1, f"{name} has a probability outside [0, 1]"),
            ]
            if before:
                other = _shown(*before)
                rules.append((sp.Gt, y, before[0], f"{name} must be at a later age than {other}"))
                rules.append((sp.Ge, p, before[1], f"{name} is below {other}: F cannot decrease"))
            found += [(order(a, b, evaluate=False), text) for order, a, b, text in rules]
            before = (y, p)
        return found


def _shown(*point: sp.Expr) -> str:
    return f"[{', '.join(f'{float(v):.12g}' if v.is_Rational else str(v) for v in point)}]"


@dataclass(frozen=True)
class Ageing(LawClass):
    """Every law with this mean whose hazard never falls."""

    mean: sp.Expr

    def worst(self) -> Law:
        return Exponential(1 / self.mean)

    def why_worst(self) -> Step:
        return Step(
            "By any age, an ageing life has given at least the uptime of the exponential one with "
            "its mean, and no more failures per unit of uptime. So the exponential law is worst."
        )

    def envelope(self) -> Envelope:
        return Envelope(self.worst(), self.mean)

    def constraints(self) -> Constraints:
        return must_be_positive(mean=self.mean)
