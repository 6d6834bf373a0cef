"""Laws written afresh in mpmath.

`reference_for` chooses by the law's class. A law that is defined elsewhere registers its own:

    @reference_for.register
    def _(law: MyLaw) -> Life: ...

One that does not is taken to be defined by its survival function, and all else is computed from
that function's values.
"""

from collections.abc import Callable
from functools import lru_cache, partial, singledispatch

import mpmath as mp
import sympy as sp

from derivations.errors import NotEstablishedError
from derivations.laws import Law, discrete, heavy_tailed, normal, passage, standard
from derivations.laws.composed import Mixture, Shifted
from derivations.model.family import expressions_in
from numeric.lambdified import mpmath_value
from verify.methods import Values
from verify.methods.quadrature import integrate
from verify.methods.series import Outline, add_up
from verify.references.laws import lives
from verify.references.laws.composed import MixedLife, ShiftedLife
from verify.references.laws.first_passage import ConstantLife, DriftLife, ShockLife
from verify.references.laws.life import FormulaLife, Life

__all__ = ["FormulaLife", "Life", "life_of", "reference_for"]

_AGE = sp.Symbol("<age>", positive=True)


def life_of(law: Law) -> Life:
    """For a law that holds numbers, with those taken at the working precision."""
    return _life(law, mp.mp.prec)


@lru_cache(maxsize=256)
def _life(law: Law, bits: int) -> Life:
    return reference_for(law)


@singledispatch
def reference_for(law: Law) -> Life:
    if not law.is_continuous:
        raise NotEstablishedError("there is no reference computation for this law")
    formula = law.survival(_AGE)
    start, end, *kinks = map(mpmath_value, (law.support.low, law.support.high, *law.kinks))
    return FormulaLife(lambda x: _value(formula, {_AGE: x}), start, end, kinks)


def _value(formula: sp.Expr, point: Values) -> mp.mpf:
    """Of a survival formula, which may hold integrals and sums."""

    def accumulated(node: sp.Expr) -> mp.mpf:
        if not isinstance(node, sp.Integral | sp.Sum):
            raise NotEstablishedError("there is no reference computation for this law")
        *inner, (x, low, high) = node.limits
        body = node.func(node.function, *inner) if inner else node.function
        ends = _value(low, point), _value(high, point)

        def term(at: mp.mpf) -> mp.mpf:
            return _value(body, {**point, x: at})

        return integrate(term, ends) if node.func is sp.Integral else add_up(term, *ends, Outline())

    return mpmath_value(formula, point, accumulated)


@reference_for.register
def _shocks(law: passage.Shocks) -> Life:
    return ShockLife(mpmath_value(law.rate), life_of(law.jump), mpmath_value(law.level))


@reference_for.register
def _shifted(law: Shifted) -> Life:
    return ShiftedLife(life_of(law.law), mpmath_value(law.location))


@reference_for.register
def _mixture(law: Mixture) -> Life:
    return MixedLife([(mpmath_value(weight), life_of(part)) for weight, part in law.parts])


def _from_parameters(build: Callable[..., Life], law: Law) -> Life:
    return build(*map(mpmath_value, expressions_in(law)))


_BY_PARAMETERS: dict[type[Law], Callable[..., Life]] = {
    standard.Exponential: lambda rate: lives.GammaLife(mp.mpf(1), rate),
    standard.Gamma: lives.GammaLife,
    standard.Weibull: lives.WeibullLife,
    standard.Rayleigh: lambda scale: lives.WeibullLife(mp.mpf(2), scale * mp.sqrt(2)),
    standard.Gompertz: lives.GompertzLife,
    standard.Uniform: lives.UniformLife,
    normal.Lognormal: lives.LognormalLife,
    normal.Normal: lives.NormalFeature,
    normal.TruncatedNormal: lives.NormalLife,
    normal.InverseGaussian: lives.InverseGaussianLife,
    heavy_tailed.Lomax: lives.LomaxLife,
    heavy_tailed.LogLogistic: lives.LogLogisticLife,
    discrete.Constant: ConstantLife,
    passage.Drift: DriftLife,
}
for _kind, _build in _BY_PARAMETERS.items():
    reference_for.register(_kind, partial(_from_parameters, _build))
