"""Semi-Markov processes by counting the visits of the embedded chain, and timing each visit.

In the long run only the mean of a sojourn matters (the renewal-reward theorem), so that mean is a
reward for each visit, and the reference for chains does the rest. The rate of rare failure is
extrapolated, so its error is only estimated.
"""

from collections.abc import Mapping
from dataclasses import replace

import mpmath as mp
import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.families.chains import Chain, Reward
from derivations.families.semi_markov import SemiMarkov
from derivations.families.semi_markov.failure_law import RareFailure
from numeric.lambdified import exact, mpmath_value
from verify.methods.limits import leading_power
from verify.references import chains
from verify.references.laws import Life, life_of, reference_for
from verify.references.laws.lives import GammaLife

Means = Mapping[str, sp.Expr]


def value(process: SemiMarkov, quantity: Quantity) -> mp.mpf:
    name, jumps = quantity.name, process.jumps
    if name == "mean_sojourn":
        return life_of(process.sojourns[quantity.arguments[0]]).mean()
    if name == "absorption":
        return chains.value(jumps, quantity)
    means = dict.fromkeys(jumps.states, sp.S.One)
    means |= {state: exact(life_of(law).mean()) for state, law in process.sojourns.items()}
    if name == "mttf":
        return _time_within(jumps, jumps.up_states(name), means)
    if name == "absorption_time":
        passing = {state for state in jumps.states if not _visits(_from(jumps, state), state)}
        return _time_within(jumps, frozenset(passing), means)
    if name.startswith("rare."):
        rate = _rare_rate(process, means)
        return rate if name == "rare.rate" else mp.exp(-rate * mpmath_value(quantity.arguments[0]))
    if name == "steady":
        return _share(jumps, quantity.arguments[0], means)
    up = jumps.up_states(name)
    counted = (state for state in jumps.states if (state in up) == (name == "availability"))
    return mp.fsum(_share(jumps, state, means) for state in counted)


@reference_for.register
def _rare_failure(law: RareFailure) -> Life:
    return GammaLife(mp.mpf(1), value(law.process, Quantity("rare.rate")))


def _from(jumps: Chain, state: str) -> Chain:
    return replace(jumps, initial={state: sp.S.One})


def _visits(jumps: Chain, state: str) -> mp.mpf:
    return chains.value(jumps, Quantity("steady", state))


def _share(jumps: Chain, state: str, means: Means) -> mp.mpf:
    """The share of the visits, times their length over that of a mean visit in the same class."""
    timed = replace(_from(jumps, state), rewards={"time": Reward(means)})
    step = chains.value(timed, Quantity("mean", "time"))
    return _visits(jumps, state) * mpmath_value(means[state]) / step


def _time_within(jumps: Chain, states: frozenset[str], means: Means) -> mp.mpf:
    timed = replace(
        jumps,
        transitions=tuple(t for t in jumps.transitions if t.source in states),
        rewards={"time": Reward({state: means[state] for state in states})},
    )
    return chains.value(timed, Quantity("total", "time"))


def _rare_rate(process: SemiMarkov, means: Means) -> mp.mpf:
    """The leading term of 1/mttf, extrapolated from ever smaller values of the rare parameter."""
    jumps, rare = process.jumps, process.perturbation("the limit")

    def rate(size: mp.mpf) -> mp.mpf:
        pairs = zip(jumps.transitions, rare.probabilities, strict=True)
        moved = tuple(replace(t, weight=chance(exact(size))) for t, chance in pairs)
        return 1 / _time_within(replace(jumps, transitions=moved), jumps.up_states("mttf"), means)

    return leading_power(rate, mp.mpf(0), 1, mpmath_value(rare.size))
