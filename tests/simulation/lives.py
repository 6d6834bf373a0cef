"""Random lives, drawn from what each law means and not from its survival function."""

import math
import random

from verify.references.laws import Life, lives
from verify.references.laws.composed import MixedLife, ShiftedLife
from verify.references.laws.first_passage import DriftLife, ShockLife

_QUANTILE_BITS = 24  # far finer than any simulation's standard error


def draw(life: Life, source: random.Random) -> float:
    """A law that is not listed here is drawn as a random quantile, which is slow."""
    match life:
        case lives.GammaLife(shape=shape, rate=rate):
            return source.gammavariate(float(shape), 1 / float(rate))
        case lives.WeibullLife(shape=shape, scale=scale):
            return source.weibullvariate(float(scale), float(shape))
        case lives.LognormalLife(mu=mu, sigma=sigma):
            return source.lognormvariate(float(mu), float(sigma))
        case lives.UniformLife(start=start, end=end):
            return source.uniform(float(start), float(end))
        case lives.LomaxLife(shape=shape, scale=scale):
            return float(scale) * (source.paretovariate(float(shape)) - 1)
        case lives.LogLogisticLife(shape=shape, scale=scale):
            odds = source.expovariate(1) / source.expovariate(1)
            return float(scale) * odds ** (1 / float(shape))
        case lives.InverseGaussianLife(mu=mu, shape=shape):
            return _inverse_gaussian(float(mu), float(shape), source)
        case ShiftedLife(life=inner, location=location):
            return float(location) + draw(inner, source)
        case MixedLife(parts=parts):
            ((_, chosen),) = source.choices(parts, [float(weight) for weight, _ in parts])
            return draw(chosen, source)
        case ShockLife(rate=rate, jump=jump, level=level):
            return _shocks(float(rate), jump, float(level), source)
        case DriftLife(slope=slope, rate=rate, level=level):
            return _drift(float(slope), float(rate), float(level), source)
    return float(life.quantile(source.random(), _QUANTILE_BITS))


def _inverse_gaussian(mu: float, shape: float, source: random.Random) -> float:
    """shape (X - mu)^2/(mu^2 X) is a squared normal variable: pick one of its two roots."""
    half = mu * source.gauss() ** 2 / (2 * shape)
    early = mu / (1 + half + math.sqrt(half * (half + 2)))
    return early if source.random() * (mu + early) <= mu else mu**2 / early


def _shocks(rate: float, jump: Life, level: float, source: random.Random) -> float:
    time = damage = 0.0
    while damage < level:
        time, damage = time + source.expovariate(rate), damage + draw(jump, source)
    return time


def _drift(slope: float, rate: float, level: float, source: random.Random) -> float:
    setback = source.expovariate(rate)
    while level / slope > setback:
        level, setback = level + 1, setback + source.expovariate(rate)
    return level / slope
