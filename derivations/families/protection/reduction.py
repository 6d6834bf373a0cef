"""The three-state system solved once in general symbols, and read as age replacement."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derivations.algebra.rational import factored
from derivations.families.catastrophe import system
from derivations.families.catastrophe.system import Stay
from derivations.markov.elimination import EXIT
from derivations.model.family import Step

STATES = ("working", "preventive", "emergency")
FAILED, UPTIME, ATTACK_RATE, A1, A2 = sp.symbols("F A lambda a_1 a_2", positive=True)

STAYS = (
    Stay({1: 1 - FAILED, 2: FAILED}, UPTIME),
    # Attacks are Poisson, so a repair lasts (1 - a)/lambda on average before it ends either way.
    *(Stay({0: a, EXIT: 1 - a}, (1 - a) / ATTACK_RATE) for a in (A1, A2)),
)


@dataclass(frozen=True)
class Reduction:
    """M = delay + A/(planned*(1 - F) + unplanned*F)."""

    delay: sp.Expr
    planned: sp.Expr
    unplanned: sp.Expr
    steps: tuple[Step, ...]

    @property
    def mean_time(self) -> sp.Expr:
        return self.delay + UPTIME / (self.planned + (self.unplanned - self.planned) * FAILED)


@cache
def reduction() -> Reduction:
    solution = system.mean_time(STAYS, 0)
    delay = factored(solution.subs(UPTIME, 0))
    risk = factored(UPTIME / (solution - delay))
    planned, unplanned = (sp.expand(risk.subs(FAILED, end)) for end in (0, 1))
    # In the age u, with the hazard h: dA/du = 1 - F and dF/du = h (1 - F).
    h = sp.Symbol("h", positive=True)
    slope = factored(solution.diff(UPTIME) + h * solution.diff(FAILED))
    (hazard,) = sp.solve(sp.numer(slope), h)
    stationary = sp.Eq(h * UPTIME - FAILED, factored(hazard * UPTIME - FAILED))
    steps = (
        Step(
            "Let F be the chance of failing before the planned age, A the mean time worked, and "
            "a_1 and a_2 the chances of no attack during a preventive and an emergency repair."
        ),
        *system.equations(STAYS, STATES, 0),
        Step("Eliminating M_1 and M_2 leaves", sp.Eq(sp.Symbol("M_0"), delay + UPTIME / risk)),
        Step("With the hazard h, its slope in the planned age vanishes where", stationary),
        Step("That is age replacement, at a planned cost of", planned),
        Step("and a cost of failure of", unplanned),
    )
    return Reduction(delay, planned, unplanned, steps)
