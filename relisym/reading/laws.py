"""Probability laws as they are written in a model: `weibull(shape=2, scale=eta)`."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from derivations.errors import InputError
from derivations.laws import Law, normal, passage, standard
from derivations.laws.discrete import Constant
from derivations.laws.own import AGE, Survival
from derivations.model.family import expressions_in
from relisym.language import Scope, parse_call
from relisym.language.parser import Call
from relisym.reading.entries import Entry

Forms = Mapping[tuple[str, ...], Callable[..., Law]]
"""The sets of named arguments that a law accepts, each with its constructor."""

_GAMMA: Forms = {
    ("shape", "rate"): standard.Gamma,
    ("shape", "scale"): lambda shape, scale: standard.Gamma(shape, 1 / scale),
}
FEATURE_LAWS: Mapping[str, Forms] = {
    "exponential": {
        ("rate",): standard.Exponential,
        ("mean",): lambda mean: standard.Exponential(1 / mean),
    },
    "gamma": _GAMMA,
    "erlang": {
        ("shape", "rate"): standard.Erlang,
        ("shape", "scale"): lambda shape, scale: standard.Erlang(shape, 1 / scale),
    },
    "weibull": {("shape", "scale"): standard.Weibull},
    "rayleigh": {("scale",): standard.Rayleigh},
    "lognormal": {("mu", "sigma"): normal.Lognormal},
    "normal": {("mu", "sigma"): normal.Normal, ("mean", "sd"): normal.Normal},
}
_TRUNCATED: Forms = dict.fromkeys(FEATURE_LAWS["normal"], normal.TruncatedNormal)
_DRIFT: Forms = {("slope", "rate", "level"): passage.Drift}
_SHOCKS: Forms = {("rate", "jump", "level"): passage.shocks}
_LIVES_ONLY: dict[str, Forms] = {
    "normal": _TRUNCATED,
    "truncated_normal": _TRUNCATED,
    "uniform": {("low", "high"): standard.Uniform},
    "gompertz": {("shape", "rate"): standard.Gompertz},
    "constant": {("value",): Constant},
    "survival": {("formula",): Survival.of, ("formula", "end"): Survival.of},
    "poisson": {("rate", "level"): passage.wear},
    "compound_poisson": _SHOCKS,
    "drift": _DRIFT,
}
LIFE_LAWS: Mapping[str, Forms] = {**FEATURE_LAWS, **_LIVES_ONLY}
_UNNAMED_FIRST = {"constant": "value", "survival": "formula"}


def read_law(entry: Entry, scope: Scope, laws: Mapping[str, Forms]) -> Law:
    with entry.blamed():
        text = entry.string()
        if text.lstrip().startswith("survival"):
            scope = scope.binding("t", AGE)
        law = _law(parse_call(text, scope, laws, "law"), laws)
        if any(AGE in expr.free_symbols for expr in expressions_in(law)):
            raise InputError("only the survival formula itself can depend on t")
        return law


def _law(call: Call, laws: Mapping[str, Forms]) -> Law:
    forms, first = laws[call.name], _UNNAMED_FIRST.get(call.name)
    if first and len(call.positional) == 1 and first not in call.named:
        call = Call(call.name, (), {first: call.positional[0], **call.named})
    for names, build in forms.items():
        if not call.positional and set(names) == set(call.named):
            return build(*(_argument(call, name, laws) for name in names))
    wanted = (f"{call.name}({', '.join(f'{name}=...' for name in names)})" for names in forms)
    raise InputError(f"expected {' or '.join(wanted)}")


def _argument(call: Call, name: str, laws: Mapping[str, Forms]) -> Any:
    value = call.named[name]
    if name == "jump" and isinstance(value, Call):
        return _law(value, laws)
    if not isinstance(value, sp.Expr) or value.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I):
        raise InputError(f"the {name} of {call.name} must be a finite number or a formula")
    if name in ("mean", "scale") and not call.name.endswith("normal") and value.is_nonpositive:
        raise InputError(f"the {name} must be positive")
    return Constant(value) if name == "jump" else value
