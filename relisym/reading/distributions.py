"""A frozen SciPy distribution as the text of the same law."""

import math
from collections.abc import Callable
from typing import Any

from derivations.errors import InputError

# SciPy's name, and the law in terms of SciPy's own arguments.
_LAWS: dict[str, Callable[..., str]] = {
    "expon": lambda scale: f"exponential(mean={scale})",
    "weibull_min": lambda c, scale: f"weibull(shape={c}, scale={scale})",
    "gamma": lambda a, scale: f"gamma(shape={a}, scale={scale})",
    "erlang": lambda a, scale: f"erlang(shape={a}, scale={scale})",
    "chi2": lambda df, scale: f"gamma(shape={df}/2, scale=2*{scale})",
    "rayleigh": lambda scale: f"rayleigh(scale={scale})",
    "lognorm": lambda s, scale: f"lognormal(mu=math.ln({scale}), sigma={s})",
    "gompertz": lambda c, scale: f"gompertz(shape={c}, rate=1/{scale})",
    "fisk": lambda c, scale: f"loglogistic(shape={c}, scale={scale})",
    "lomax": lambda c, scale: f"lomax(shape={c}, scale={scale})",
    "invgauss": lambda mu, scale: f"inverse_gaussian(mean={mu}*{scale}, shape={scale})",
    "wald": lambda scale: f"inverse_gaussian(mean={scale}, shape={scale})",
}
# For these, SciPy's loc is one of the law's own arguments. For the others it is a `location`.
_WITH_OWN_LOC: dict[str, Callable[..., str]] = {
    "norm": lambda loc, scale: f"normal(mu={loc}, sigma={scale})",
    "uniform": lambda loc, scale: f"uniform(low={loc}, high={loc} + {scale})",
}


def law_text(given: object) -> str | None:
    """The text for a SciPy distribution, and None for anything else."""
    if not type(given).__module__.startswith("scipy.stats"):
        return None
    if not hasattr(given, "dist"):
        raise InputError("expected a frozen SciPy distribution, such as weibull_min(2, scale=100)")
    name, arguments = given.dist.name, _arguments(given)
    if name == "truncnorm":
        return _truncated_normal(**arguments)
    if name not in _LAWS and name not in _WITH_OWN_LOC:
        known = ", ".join(sorted([*_LAWS, *_WITH_OWN_LOC, "truncnorm"]))
        raise InputError(f"SciPy's {name} is not supported; use one of {known}")
    if name in _LAWS and arguments["loc"] < 0:
        raise InputError(f"SciPy's {name} must have loc=0 or more; when fitting it, pass floc=0")
    if not all(map(math.isfinite, arguments.values())) or arguments["scale"] <= 0:
        raise InputError(f"SciPy's {name} needs finite arguments and a positive scale")
    location = arguments.pop("loc") if name in _LAWS else 0
    text = (_LAWS | _WITH_OWN_LOC)[name](**{key: repr(x) for key, x in arguments.items()})
    return f"{text[:-1]}, location={location!r})" if location else text


def _arguments(frozen: Any) -> dict[str, float]:
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    positional = zip([*shapes, "loc", "scale"], frozen.args, strict=False)
    given = {"loc": 0, "scale": 1, **dict(positional), **frozen.kwds}
    if any(getattr(x, "shape", ()) or isinstance(x, list | tuple) for x in given.values()):
        raise InputError("expected one SciPy distribution, not an array of them")
    return {key: float(str(value)) for key, value in given.items()}


def _truncated_normal(a: float, b: float, loc: float, scale: float) -> str:
    if b != math.inf or not math.isclose(a * scale, -loc, rel_tol=1e-12):
        raise InputError("SciPy's truncnorm must be cut at zero only: a=-loc/scale and b=inf")
    return f"truncated_normal(mu={loc!r}, sigma={scale!r})"
