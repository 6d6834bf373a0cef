"""The renewal function: by sums of lives, by a power series, or by Laplace inversion.

Gamma and uniform lives have known sums, and a Weibull life has a power series that converges for
all times. Other lives are inverted on the Bromwich line. Unlike `numeric`, which filters one series
for many times, each time here has its own alternating series, summed by mpmath's Cohen
acceleration. The damping leaves an aliasing error of 2^(-0.85 bits), which the checker's guard
digits absorb. The numbers of terms and nodes are empirical, and grow with the time over the life's
narrowest peak.
"""

from collections import defaultdict
from functools import lru_cache
from itertools import count, takewhile

import mpmath as mp

from derivations.errors import NotEstablishedError
from verify.methods.quadrature import integrate, tanh_sinh
from verify.methods.series import add_falling
from verify.references.laws.composed import ShiftedLife
from verify.references.laws.life import Life
from verify.references.laws.lives import GammaLife, UniformLife, WeibullLife

_LARGEST_WEIBULL_POWER = 200


def renewal_count(life: Life, x: mp.mpf, discount: mp.mpf) -> mp.mpf:
    """The mean discounted number of failures before x."""
    if x in (0, mp.inf):
        return x
    if not life.is_continuous:
        return mp.fsum(p * mp.exp(-discount * at) for at, p in renewal_atoms(life, x))
    if isinstance(life, GammaLife):
        faster, each = GammaLife(life.shape, life.rate + discount), 1 + discount / life.rate
        return add_falling(faster.sum_below(n, x) / each ** (n * life.shape) for n in count(1))
    if isinstance(life, UniformLife):
        return _of_uniform(life, x, discount)
    if isinstance(life, WeibullLife) and not discount and _is_short(life, x):
        return _of_weibull(life, x)[0]
    return _by_inversion(life, x, discount)[0]


def renewal_density(life: Life, x: mp.mpf) -> mp.mpf:
    if isinstance(life, GammaLife):
        return add_falling(GammaLife(n * life.shape, life.rate).density(x) for n in count(1))
    if isinstance(life, UniformLife):
        window = (_of_uniform(life, x - end, 0) + (x > end) for end in (life.start, life.end))
        return (next(window) - next(window)) / (life.end - life.start)
    if isinstance(life, WeibullLife) and _is_short(life, x):
        return _of_weibull(life, x)[1]
    return _by_inversion(life, x, mp.mpf(0))[1]


def renewal_atoms(life: Life, before: mp.mpf) -> list[tuple[mp.mpf, mp.mpf]]:
    """The times at which a failure can come, with their chances, by repeated convolution."""
    atoms, found, latest = life.atoms(before), [], [(mp.mpf(0), mp.mpf(1))]
    while latest:
        merged: dict[int, list[mp.mpf]] = defaultdict(lambda: [0, 0])
        for start, p in latest:
            for length, q in atoms:
                if start + length < before * (1 - 64 * mp.eps):
                    # Times that agree to 40 bits are one. With pi, no round time is on an edge.
                    entry = merged[int(mp.ldexp((start + length) / before * mp.pi, 40))]
                    entry[:] = start + length, entry[1] + p * q
        latest = [(at, p) for at, p in merged.values()]
        found += latest
    return sorted(found)


def _of_uniform(life: UniformLife, x: mp.mpf, discount: mp.mpf) -> mp.mpf:
    if x <= life.start:
        return mp.mpf(0)
    total = mp.mpf(0)
    for n in count(1):
        total += (term := life.sum_below(n, x))
        if term <= total * mp.eps:
            break
    if not discount:
        return total
    width = life.end - life.start
    kinks = {i * life.start + j * width for i in range(1, n + 1) for j in range(i + 1)}
    points = [*sorted(k for k in kinks if k < x), x]
    earlier = integrate(lambda t: mp.exp(-discount * t) * _of_uniform(life, t, 0), points)
    return mp.exp(-discount * x) * total + discount * earlier


def _is_short(life: WeibullLife, x: mp.mpf) -> bool:
    return bool(life.shape >= 1 and (x / life.scale) ** life.shape < _LARGEST_WEIBULL_POWER)


@lru_cache(maxsize=16)
def _weibull_terms(shape: mp.mpf, bits: int) -> tuple[list[mp.mpf], list[mp.mpf]]:
    """The coefficients of the transforms of F and of M, extended as they are needed."""
    return [], []


def _of_weibull(life: WeibullLife, x: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    """M and M' by their series in (x/scale)^shape, from M = F + F*M term by term."""
    negligible, z = mp.eps, (x / life.scale) ** life.shape
    with mp.extraprec(64 * (1 + int(z) // 16)):
        z, (of_life, of_count) = +z, _weibull_terms(life.shape, mp.mp.prec)
        total = slope = mp.mpf(0)
        for n in count(1):
            if len(of_life) < n:
                own = (-1) ** (n - 1) * mp.gamma(n * life.shape + 1) / mp.factorial(n)
                of_count.append(own + mp.fdot(of_life, reversed(of_count)))
                of_life.append(own)
            term = of_count[n - 1] * z**n * mp.rgamma(n * life.shape + 1)
            total, slope = total + term, slope + term * n * life.shape / x
            if n > 2 * z and z**n / mp.factorial(n) < abs(total) * negligible / n:
                break
    return +total, +slope


@lru_cache(maxsize=16)
def _rule(steps: int, damping: mp.mpf, bits: int) -> list[tuple[mp.mpf, mp.mpf, int, int]]:
    """Tanh-sinh nodes on (0, 1), each with its damped weight and exp(-2 pi i x) in fixed point."""
    rule, reach = [], int(mp.log(1.2 * damping) * steps)
    for k in range(-reach, reach + 1):
        node, weight = tanh_sinh(mp.mpf(-k) / steps, bits)
        cosine, sine = (int(mp.ldexp(part(-2 * node), bits)) for part in (mp.cospi, mp.sinpi))
        rule.append((node, weight / steps * mp.exp(-damping * node), cosine, sine))
    return rule


def sum_below_by_inversion(life: Life, copies: int, x: mp.mpf) -> mp.mpf:
    """The chance that so many copies of a life with a density add up to less than x."""
    if isinstance(life, ShiftedLife):
        x, life = x - copies * life.location, life.life
    return _inverted(life, x, mp.mpf(0), mp.mp.prec, copies)[0] if x > 0 else mp.mpf(0)


def _by_inversion(life: Life, x: mp.mpf, discount: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    """The count and its slope. After a failure-free period, each failure is taken by itself."""
    if not isinstance(life, ShiftedLife):
        return _inverted(life, x, discount, mp.mp.prec)
    total = slope = mp.mpf(0)
    for n in takewhile(lambda n: x > n * life.location, count(1)):
        term, rate = _inverted(life.life, x - n * life.location, discount, mp.mp.prec, n)
        value = mp.exp(-discount * n * life.location)
        total, slope = total + value * term, slope + value * rate
        if abs(term) < total * mp.eps**0.8:
            break
    return total, slope


@lru_cache(maxsize=16)
def _inverted(
    life: Life, x: mp.mpf, discount: mp.mpf, wanted: int, only: int = 0
) -> tuple[mp.mpf, mp.mpf]:
    """By the Bromwich series with the period 2 x, which alternates, and Cohen's acceleration.

    With `only`, just the failure of that number is counted.
    """
    if any(kink < 2 * x for kink in life.kinks):
        raise NotEstablishedError("the reference has no renewal function for a law with kinks")
    narrowest = min(width for _, width in life.peaks)
    damping, sharpness = wanted * mp.ln2 * mp.mpf(0.85), int(min(x / narrowest / 4, 16)) + 1
    terms, bits = int(damping * (0.75 + sharpness / 4)), 3 * wanted // 2 + 20
    with mp.workprec(bits):
        rule = _rule(int(terms * 0.8 + damping * sharpness / 2), damping, bits)
        samples = [
            weight * (1 - life.survival(2 * x * node)) * mp.exp(-2 * x * node * discount)
            for node, weight, _, _ in rule
        ]
        unit = mp.ldexp(max(samples) or 1, -bits)
        # Whole numbers stand for the real and imaginary parts: that is ten times quicker.
        waves = [(int(v / unit), 0, c, s) for v, (_, _, c, s) in zip(samples, rule, strict=True)]
        rates, counts = [], []
        for k in range(terms):
            s = mp.mpc(damping, 2 * mp.pi * k) / (2 * x)
            total = mp.mpc(sum(wave[0] for wave in waves), sum(wave[1] for wave in waves))
            one = (s + discount) * 2 * x * unit * total
            failures = one**only if only else one / (1 - one)
            rates.append((-1) ** k * failures / (1 if k else 2))
            counts.append(rates[-1] / s)
            waves = [
                ((a * c - b * d) >> bits, (a * d + b * c) >> bits, c, d) for a, b, c, d in waves
            ]
        found = [
            parts[0].real + mp.cohen_alt().update([part.real for part in parts[1:]])[0]
            for parts in (counts, rates)
        ]
        return found[0] * mp.exp(damping / 2) / x, found[1] * mp.exp(damping / 2) / x
