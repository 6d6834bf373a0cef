"""Probability laws as they are written in a model: `weibull(shape=2, scale=eta)`, or by name."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.identity import is_zero
from derivations.algebra.region import Region
from derivations.errors import InputError, suggestion
from derivations.laws import Law, heavy_tailed, normal, passage, standard
from derivations.laws.composed import Mixture, Shifted
from derivations.laws.discrete import Constant
from derivations.laws.law import map_laws
from derivations.laws.own import AGE, Survival
from derivations.model.family import symbols_in
from derivations.random_variables.expectations import derived
from derivations.random_variables.nodes import RandomVariable, refuse_random
from derivations.random_variables.unspecified import Unspecified
from relisym.kinds import kind_named
from relisym.language import Scope, parse_call
from relisym.language.foreign import is_finite_real
from relisym.language.parser import Call
from relisym.reading.entries import Entry

Forms = Mapping[tuple[str, ...], Callable[..., Law]]
"""The sets of named arguments that a law accepts, each with its constructor."""


def _own(formula: sp.Expr, end: sp.Expr = sp.oo) -> Law:
    """`survival(R(t))`, with a function that the model leaves unspecified, is any life."""
    if isinstance(formula, AppliedUndef) and formula.args == (AGE,) and end == sp.oo:
        return Unspecified(formula.name, is_function=True)
    return Survival.of(formula, end)


_WEIBULL: Forms = {("shape", "scale"): standard.Weibull}
_LOG_LOGISTIC: Forms = {
    ("shape", "scale"): heavy_tailed.LogLogistic,
    ("mu", "sigma"): lambda mu, sigma: heavy_tailed.LogLogistic(1 / sigma, sp.exp(mu)),
}
_INVERSE_GAUSSIAN: Forms = {
    ("mean", "shape"): normal.InverseGaussian,
    ("mu", "shape"): normal.InverseGaussian,
    ("mu", "lambda"): normal.InverseGaussian,
    ("mean", "lambda"): normal.InverseGaussian,
}
FEATURE_LAWS: Mapping[str, Forms] = {
    "exponential": {
        ("rate",): standard.Exponential,
        ("mean",): lambda mean: standard.Exponential(1 / mean),
    },
    "gamma": {
        ("shape", "rate"): standard.Gamma,
        ("shape", "scale"): lambda shape, scale: standard.Gamma(shape, 1 / scale),
    },
    "erlang": {
        ("shape", "rate"): standard.Erlang,
        ("shape", "scale"): lambda shape, scale: standard.Erlang(shape, 1 / scale),
    },
    "weibull": _WEIBULL,
    "rayleigh": {("scale",): standard.Rayleigh},
    "lognormal": {("mu", "sigma"): normal.Lognormal},
    "normal": {("mu", "sigma"): normal.Normal, ("mean", "sd"): normal.Normal},
    **dict.fromkeys(("loglogistic", "log_logistic"), _LOG_LOGISTIC),
    "lomax": {("shape", "scale"): heavy_tailed.Lomax},
    **dict.fromkeys(("inverse_gaussian", "inversegaussian", "wald"), _INVERSE_GAUSSIAN),
}
_TRUNCATED: Forms = dict.fromkeys(FEATURE_LAWS["normal"], normal.TruncatedNormal)
_LIVES_ONLY: dict[str, Forms] = {
    "normal": _TRUNCATED,
    "truncated_normal": _TRUNCATED,
    "weibull3": _WEIBULL,
    "uniform": {("low", "high"): standard.Uniform},
    "gompertz": {("shape", "rate"): standard.Gompertz},
    "constant": {("value",): Constant},
    "survival": {("formula",): _own, ("formula", "end"): _own},
    "poisson": {("rate", "level"): passage.wear},
    "compound_poisson": {("rate", "jump", "level"): passage.shocks},
    "drift": {("slope", "rate", "level"): passage.Drift},
    "mixture": {},  # it reads its own arguments
}
LIFE_LAWS: Mapping[str, Forms] = {**FEATURE_LAWS, **_LIVES_ONLY}
# Under [laws], since a strength or a load can be normal on the whole line.
VARIABLE_LAWS: Mapping[str, Forms] = {**LIFE_LAWS, "normal": FEATURE_LAWS["normal"]}

_UNNAMED_FIRST = {"constant": "value", "survival": "formula"}
_LOCATIONS = ("location", "loc", "shift", "threshold")
_MIXTURE_KEYS = ("weights", "weight", "probabilities", "p", "laws", "components")
_HYPHENATED = re.compile(r"\b(log|inverse)-(logistic|gaussian)(?=\s*\()")


def read_law(
    entry: Entry, scope: Scope, laws: Mapping[str, Forms], classes: Iterable[str] = ()
) -> Law:
    """`laws` may stand in this place. So may `classes` of laws, which the caller reads itself."""
    if isinstance(entry.value, Mapping) and "survival" in laws:
        return _life_of_system(entry, scope)
    with entry.blamed():
        text = _HYPHENATED.sub(r"\1_\2", entry.string())
        reader, name = _Reader(laws), text.strip()
        if name in scope.laws:
            return reader.named(name, scope.laws[name])
        if re.fullmatch(r"any\s*(\(.*\))?", name):
            raise InputError('give the law a name under [laws], such as X = "any", and use it here')
        if scope.laws and name.isidentifier() and name not in laws:
            raise InputError(f"unknown law '{name}'{suggestion(name, [*scope.laws, *laws])}")
        if re.search(r"\bsurvival\s*\(", text):
            scope = scope.binding("t", AGE)
        law = reader.law(parse_call(text, scope, (*laws, *classes), "law"))
        if AGE in symbols_in(law):
            raise InputError("only the survival formula itself can depend on t")
        return law


def _life_of_system(entry: Entry, scope: Scope) -> Law:
    if entry.get("kind") is None:
        raise entry.error('expected a law in quotes, or a table with kind = "system"')
    from derivations.families.system import System, SystemLife  # loaded on use, as the kinds are

    kind = kind_named(entry.need("kind").keyword(("system",), "kind of life"))
    entry.table(("kind", "title", *kind.keys))
    system = kind.read(entry, scope)
    if not isinstance(system, System):
        raise entry.error("this kind of model is not a life")
    with entry.blamed():
        return SystemLife.of(system)


@dataclass(frozen=True)
class _Reader:
    """Builds a law from its call, if it is one of the `laws` that may stand in this place."""

    laws: Mapping[str, Forms]

    @property
    def _reads_lives(self) -> bool:
        return "survival" in self.laws

    def named(self, name: str, law: Law) -> Law:
        """What its own text would have meant in this place."""
        if self.laws["normal"] is _TRUNCATED:
            return map_laws(law, lambda part: part.as_life())
        if not self._reads_lives and (law.kinks or not (law.is_continuous and law.is_specified)):
            raise InputError(f"{name} cannot stand here; use one of {', '.join(self.laws)}")
        return law

    def law(self, call: Call) -> Law:
        if call.name not in self.laws:
            raise InputError(f"{call.name} is a class of laws, so it must stand alone")
        if call.name == "mixture":
            return self._mixture(call)
        key = next((key for key in _LOCATIONS if key in call.named), None)
        if key is None or not self._reads_lives:
            return self._plain(call)
        law = self._plain(replace(call, named={k: v for k, v in call.named.items() if k != key}))
        if not law.is_continuous or law.support.low == -sp.oo:
            raise InputError(f"{call.name} takes no {key}")
        location = _formula(call.named[key], f"the {key} of {call.name}")
        return law if location == 0 else Shifted(law, location)

    def _plain(self, call: Call) -> Law:
        forms, first = self.laws[call.name], _UNNAMED_FIRST.get(call.name)
        if first and len(call.positional) == 1 and first not in call.named:
            call = Call(call.name, (), {first: call.positional[0], **call.named})
        for names, build in forms.items():
            if not call.positional and set(names) == set(call.named):
                return build(*(self._argument(call, name) for name in names))
        wanted = (f"{call.name}({', '.join(f'{name}=...' for name in names)})" for names in forms)
        raise InputError(f"expected {' or '.join(wanted)}")

    def _inner(self, value: object) -> Law | None:
        if isinstance(value, RandomVariable):
            return self.named(value.named.name, value.named.law)
        return self.law(value) if isinstance(value, Call) else None

    def _argument(self, call: Call, name: str) -> Law | sp.Expr:
        value = call.named[name]
        if name == "jump":
            return self._inner(value) or Constant(_formula(value, f"the jump of {call.name}"))
        value = _formula(value, f"the {name} of {call.name}")
        # The constructors divide by these, before any constraint is tested.
        is_divisor = name in ("mean", "scale", "sigma") and not call.name.endswith("normal")
        if is_divisor and value.is_nonpositive:
            raise InputError(f"the {name} must be positive")
        return value

    def _mixture(self, call: Call) -> Law:
        """The n-th weight goes with the n-th law, however they are grouped."""
        weights, laws = [], []
        for value in _flattened((*call.positional, *call.named.values())):
            if law := self._inner(value):
                laws.append(law)
            else:
                weights.append(_formula(value, "a weight of the mixture"))
        if len(weights) == len(laws) - 1:
            weights.append(1 - sp.Add(*weights))
        if len(weights) != len(laws) or len(laws) < 2 or call.named.keys() - set(_MIXTURE_KEYS):
            raise InputError(
                "expected two or more laws, each with its weight, as in "
                "mixture(0.3, exponential(rate=1), 0.7, weibull(shape=2, scale=5))"
            )
        if not is_zero((total := sp.Add(*weights)) - 1, Region()):
            shown = f", and not to {float(total):.15g}" if total.is_number else ""
            raise InputError(f"the weights of the mixture must add up to 1{shown}")
        if not all(law.is_continuous for law in laws):
            raise InputError("a mixture takes only laws with a density, and no constant or drift")
        return Mixture(tuple(zip(weights, laws, strict=True)))


def _flattened(values: Iterable[object]) -> Iterator[object]:
    for value in values:
        yield from _flattened(value) if isinstance(value, tuple) else [value]


def _formula(value: sp.Expr, what: str) -> sp.Expr:
    if not is_finite_real(value):
        raise InputError(f"{what} must be a finite number or a formula")
    refuse_random(value)
    return derived(value, Region()) if value.has(AGE) else value
