"""What a `Formula` keeps so that it can become a Python function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Parameter
from derivations.errors import InputError, suggestion
from derivations.model.family import Derivation
from derivations.model.model import Model


@dataclass(frozen=True)
class Domain:
    """The parameters with their ranges and defaults, and all else that must hold of them."""

    parameters: tuple[Parameter, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()

    @classmethod
    def of(cls, model: Model, derivation: Derivation) -> "Domain":
        known = derivation.formula.free_symbols | model.defaults.keys()
        bounds = (
            bound
            for symbol, allowed in model.ranges.items()
            if allowed.free_symbols
            for bound in allowed.bounds_on(symbol)
        )
        rules = (*bounds, *(requirement.condition for requirement in model.requirements))
        own = (rule for rule in rules if rule.free_symbols and rule.free_symbols <= known)
        checkable = (c for c in (*derivation.conditions, *own) if not c.has(AppliedUndef, Quantity))
        return cls(tuple(model.parameters.values()), tuple(dict.fromkeys(checkable)))

    def function(self, formula: sp.Expr, library: str) -> Callable[..., Any]:
        from numeric.callables import OnMpmath, OnNumpy  # SymPy's printers are slow to load

        kinds: dict[str, type[OnNumpy | OnMpmath]] = {"numpy": OnNumpy, "mpmath": OnMpmath}
        if library not in kinds:
            raise InputError(f"unknown library '{library}'{suggestion(library, kinds)}")
        condition = sp.And(*self.conditions)
        return kinds[library](formula, condition, self.parameters, _blank_model)


def _blank_model(parameters: Sequence[Parameter]) -> Model:
    import relisym

    blank = relisym.model(kind="formulas", parameters={})
    return replace(blank, parameters={p.symbol.name: p for p in parameters})
