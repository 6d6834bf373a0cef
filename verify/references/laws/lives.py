"""The textbook laws, written afresh in mpmath.

A restricted mean is E[min(X, x)] = E[X; X <= x] + x S(x), in closed form. Where terms cancel, the
precision is raised by the bits that are lost. The two numbers given to `Life` say roughly where the
mass lies and how wide it is; they only place the cuts for quadrature.
"""

import mpmath as mp

from verify.references.laws.life import Life

_LONGEST_ERLANG_SUM = 60


class GammaLife(Life):
    def __init__(self, shape: mp.mpf, rate: mp.mpf) -> None:
        super().__init__(shape / rate, mp.sqrt(shape) / rate)
        self.shape, self.rate = self.gamma_form = shape, rate

    def sum_below(self, count: int, x: mp.mpf) -> mp.mpf:
        return mp.gammainc(count * self.shape, 0, self.rate * x, regularized=True)

    def survival(self, x: mp.mpf) -> mp.mpf:
        y = self.rate * x
        if y < mp.inf and self.shape <= _LONGEST_ERLANG_SUM and mp.isint(self.shape):
            total = mp.mpf(1)
            for j in range(int(self.shape) - 1, 0, -1):
                total = 1 + total * y / j
            return total * mp.exp(-y)
        if y > 0.75 * mp.mp.prec or mp.isint(self.shape):
            return mp.gammainc(self.shape, y, regularized=True)
        # About y/ln 2 bits cancel. mpmath would find that by trial, which is several times slower.
        with mp.extraprec(int(1.5 * y) + 20 + max(0, -mp.mag(self.shape))):
            first = y**self.shape * mp.exp(-y) * mp.rgamma(self.shape + 1)
            return 1 - first * mp.hyp1f1(1, self.shape + 1, y)

    def density(self, x: mp.mpf) -> mp.mpf:
        y = self.rate * x
        return self.rate * y ** (self.shape - 1) * mp.exp(-y) * mp.rgamma(self.shape)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        if x == mp.inf:
            return self.centre
        if x > self.centre:
            failed = 1 - self.survival(x) - x * self.density(x) / self.shape
        else:
            failed = mp.gammainc(self.shape + 1, 0, self.rate * x, regularized=True)
        return self.centre * failed + x * self.survival(x)


def _decay(exponent: mp.mpf) -> mp.mpf:
    """exp(-exponent), without the long wait for a result that no sum could notice."""
    return mp.exp(-exponent) if exponent < 10**30 else mp.mpf(0)


class WeibullLife(Life):
    def __init__(self, shape: mp.mpf, scale: mp.mpf) -> None:
        super().__init__(scale, scale / shape)
        self.shape, self.scale = shape, scale
        self.gamma_form = (shape, 1 / scale) if shape == 1 else None

    def survival(self, x: mp.mpf) -> mp.mpf:
        return _decay((x / self.scale) ** self.shape)

    def density(self, x: mp.mpf) -> mp.mpf:
        return self.shape / self.scale * (x / self.scale) ** (self.shape - 1) * self.survival(x)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        if x == mp.inf or (self._is_spent(x) and x > self.scale):
            return self.scale * mp.gamma(1 + 1 / self.shape)
        failed = mp.gammainc(1 + 1 / self.shape, 0, (x / self.scale) ** self.shape)
        return self.scale * failed + x * self.survival(x)


class LognormalLife(Life):
    def __init__(self, mu: mp.mpf, sigma: mp.mpf) -> None:
        super().__init__(mp.exp(mu), mp.exp(mu) * sigma)
        self.mu, self.sigma = mu, sigma

    def survival(self, x: mp.mpf) -> mp.mpf:
        return mp.ncdf((self.mu - mp.log(x)) / self.sigma)

    def density(self, x: mp.mpf) -> mp.mpf:
        return mp.npdf(mp.log(x), self.mu, self.sigma) / x if x else mp.mpf(0)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        whole = mp.exp(self.mu + self.sigma**2 / 2)
        if x == mp.inf:
            return whole
        share = mp.ncdf(mp.log(x), self.mu + self.sigma**2, self.sigma)
        return whole * share + x * self.survival(x)


class NormalFeature(Life):
    """On the whole line, so it is no life: it serves as a feature or a random variable."""

    start = -mp.inf

    def mean(self) -> mp.mpf:
        return self.centre

    def quantile(self, share: mp.mpf | float, bits: int | None = None) -> mp.mpf:
        return self.centre + self.width * mp.sqrt(2) * mp.erfinv(2 * share - 1)

    def survival(self, x: mp.mpf) -> mp.mpf:
        return mp.ncdf((self.centre - x) / self.width)

    def density(self, x: mp.mpf) -> mp.mpf:
        return mp.npdf(x, self.centre, self.width)


class NormalLife(Life):
    """Truncated at zero."""

    def __init__(self, mu: mp.mpf, sigma: mp.mpf) -> None:
        width = sigma / max(1, -mu / sigma)
        super().__init__(max(mu, width), width)
        self.mu, self.sigma = mu, sigma

    def survival(self, x: mp.mpf) -> mp.mpf:
        return mp.ncdf((self.mu - x) / self.sigma) / mp.ncdf(self.mu / self.sigma)

    def density(self, x: mp.mpf) -> mp.mpf:
        return mp.npdf(x, self.mu, self.sigma) / mp.ncdf(self.mu / self.sigma)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        def excess(z: mp.mpf) -> mp.mpf:
            return mp.npdf(z) - z * mp.ncdf(-z) if z < mp.inf else mp.mpf(0)

        with mp.extraprec(max(0, -mp.mag(x / self.width)) if x else 0):
            between = excess(-self.mu / self.sigma) - excess((x - self.mu) / self.sigma)
            return self.sigma * between / mp.ncdf(self.mu / self.sigma)


class GompertzLife(Life):
    """The exponent is capped where the survival has long been zero."""

    def __init__(self, shape: mp.mpf, rate: mp.mpf) -> None:
        super().__init__(mp.log1p(1 / shape) / rate, 1 / (rate * (1 + shape)))
        self.shape, self.rate = shape, rate

    def survival(self, x: mp.mpf) -> mp.mpf:
        return _decay(self.shape * mp.expm1(min(self.rate * x, 10**6)))

    def density(self, x: mp.mpf) -> mp.mpf:
        return self.shape * self.rate * mp.exp(min(self.rate * x, 10**6)) * self.survival(x)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        beyond = mp.e1(self.shape * mp.exp(self.rate * x)) if self.survival(x) else 0
        return mp.exp(self.shape) * (mp.e1(self.shape) - beyond) / self.rate


class UniformLife(Life):
    def __init__(self, low: mp.mpf, high: mp.mpf) -> None:
        super().__init__((low + high) / 2, (high - low) / 4)
        self.start, self.end, self.kinks = low, high, (low, high) if low else (high,)

    def sum_below(self, count: int, x: mp.mpf) -> mp.mpf:
        """The Irwin-Hall distribution, whose terms cancel."""
        with mp.extraprec(2 * count):
            y = min(count, max(0, (x - count * self.start) / (self.end - self.start)))
            corners = range(int(y) + 1)
            total = mp.fsum((-1) ** j * mp.binomial(count, j) * (y - j) ** count for j in corners)
            return total / mp.factorial(count)

    def survival(self, x: mp.mpf) -> mp.mpf:
        return mp.mpf(min(1, max(0, (self.end - x) / (self.end - self.start))))

    def density(self, x: mp.mpf) -> mp.mpf:
        return 1 / (self.end - self.start) if self.start <= x < self.end else mp.mpf(0)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        x = min(x, self.end)
        return x if x <= self.start else self.start + (x - self.start) * (1 + self.survival(x)) / 2


class LomaxLife(Life):
    def __init__(self, shape: mp.mpf, scale: mp.mpf) -> None:
        super().__init__(scale / shape, scale / shape)
        self.shape, self.scale = shape, scale

    def survival(self, x: mp.mpf) -> mp.mpf:
        return (self.scale / (self.scale + x)) ** self.shape

    def density(self, x: mp.mpf) -> mp.mpf:
        return self.shape / (self.scale + x) * self.survival(x)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        power = self.shape - 1
        return -self.scale * mp.expm1(-power * mp.log1p(x / self.scale)) / power


class LogLogisticLife(Life):
    def __init__(self, shape: mp.mpf, scale: mp.mpf) -> None:
        super().__init__(scale, 2 * scale / shape)
        self.shape, self.scale = shape, scale

    def survival(self, x: mp.mpf) -> mp.mpf:
        return 1 / (1 + (x / self.scale) ** self.shape)

    def density(self, x: mp.mpf) -> mp.mpf:
        rise = self.shape / self.scale * (x / self.scale) ** (self.shape - 1)
        return rise * self.survival(x) ** 2

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        power = 1 / self.shape
        if x == mp.inf:
            return self.scale * mp.beta(1 + power, 1 - power)
        return x * mp.hyp2f1(1, power, 1 + power, -((x / self.scale) ** self.shape))


class InverseGaussianLife(Life):
    farthest = 2**60

    def __init__(self, mean: mp.mpf, shape: mp.mpf) -> None:
        # With a small shape most lives are about as short as the shape, and a few make the mean.
        centre = min(mean, 2 * shape)
        super().__init__(centre, centre * mp.sqrt(centre / shape))
        self.mu, self.shape = mean, shape

    def density(self, x: mp.mpf) -> mp.mpf:
        if not x:
            return mp.mpf(0)
        exponent = self.shape * (x / self.mu - 1) ** 2 / (2 * x)
        return mp.sqrt(self.shape / (2 * mp.pi * x**3)) * _decay(exponent)

    def _beyond(self, x: mp.mpf, side: int) -> mp.mpf:
        """P(X > x) for the side -1, and E[X; X > x]/mu for the side 1."""
        if not x or x == mp.inf or not self.density(x):
            return mp.mpf(x < self.mu)
        with mp.extraprec(2 * max(0, mp.mag(x / self.centre), mp.mag(self.shape / self.mu)) + 20):
            spread = self.mu * mp.sqrt(x / self.shape)
            image = mp.exp(2 * self.shape / self.mu) * mp.ncdf(-(x + self.mu) / spread)
            return mp.ncdf((self.mu - x) / spread) + side * image

    def survival(self, x: mp.mpf) -> mp.mpf:
        return self._beyond(x, -1)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        if x in (0, mp.inf):
            return min(x, self.mu)
        with mp.extraprec(max(0, -mp.mag(x / self.mu))):
            return self.mu * (1 - self._beyond(x, 1)) + x * self.survival(x)

    def final_hazard(self) -> mp.mpf:
        """The slope of the density's exponent."""
        return self.shape / (2 * self.mu**2)
