"""A law that gives only its survival function works everywhere, wherever it is defined."""

import ast
import importlib
import math
import pkgutil
import random
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import mpmath as mp
import pytest
import sympy as sp
from scipy import integrate, stats

import derivations.laws
import relisym
from derivations.errors import NotEstablishedError
from derivations.laws import Law, normal
from derivations.laws.discrete import Atoms
from derivations.laws.incomplete import LawClass
from derivations.laws.own import Survival
from numeric.lambdified import mpmath_value
from relisym.reading.laws import LIFE_LAWS
from tests import maintenance
from tests.simulation import processes as simulation
from verify.references import laws as references
from verify.references.laws import lives, reference_for
from verify.references.laws.lives import GammaLife


@dataclass(frozen=True)
class TwoStages(Law):
    """An Erlang law in disguise."""

    rate: sp.Expr

    def survival(self, x):
        return (1 + self.rate * x) * sp.exp(-self.rate * x)


@dataclass(frozen=True)
class WithSpare(Law):
    """The same law, as the integral over the time at which a spare takes over."""

    rate: sp.Expr

    def survival(self, x):
        u = sp.Symbol("u", positive=True)
        handover = self.rate * sp.exp(-self.rate * u) * sp.exp(-self.rate * (x - u))
        return sp.exp(-self.rate * x) + sp.Integral(handover, (u, 0, x))


@dataclass(frozen=True)
class Mistaken(Law):
    """It is meant to be that law too, and its own reference knows better."""

    rate: sp.Expr

    def survival(self, x):
        return sp.exp(-self.rate * x / 2)


@reference_for.register
def _mistaken(law: Mistaken):
    return GammaLife(mp.mpf(2), mpmath_value(law.rate))


@pytest.fixture(autouse=True)
def readable(monkeypatch):
    for name, law in {"stages": TwoStages, "spare": WithSpare, "mistaken": Mistaken}.items():
        monkeypatch.setitem(LIFE_LAWS, name, {("rate",): law})


replacement = partial(maintenance.replacement, cf=9, parameters={"r": 2})
inspection = partial(maintenance.inspection, a=1, b=7)
numbers = partial(maintenance.floats, digits=10)


def test_it_has_the_numbers_of_the_law_that_it_equals():
    for build, quantities in [
        (replacement, ["age.time", "age.cost(1)", "minimal_repair.cost(1)", "run_to_failure.cost"]),
        (inspection, ["periodic.cost(0.5)", "periodic.period"]),
    ]:
        expected = numbers(build("erlang(shape=2, rate=2)"), *quantities)
        assert numbers(build("stages(rate=2)"), *quantities) == pytest.approx(expected, rel=1e-9)


def test_its_survival_may_hold_an_integral():
    (found,) = numbers(replacement("spare(rate=2)"), "minimal_repair.cost(1)")
    assert found == pytest.approx(1 + 9 * (2 - math.log(3)), rel=1e-9)


def test_it_is_simulated():
    draw, source = simulation.sampler(WithSpare(sp.Integer(2))), random.Random(1)
    share = random.Random(1).random()
    assert 1 - float(TwoStages(sp.Integer(2)).survival(draw(source))) == pytest.approx(share, 1e-5)


@pytest.mark.sweep
def test_it_is_derived_checked_and_exported():
    model = replacement("stages(rate=r)")
    assert relisym.derive(model, "age.cost(T)")[0].unverified is None
    right = "minimal_repair.cost(T) = (1 + 9*(r*T - ln(1 + r*T)))/T"
    verdicts = [row.verdict for row in relisym.check(model, right, right.replace("9", "8"))]
    assert verdicts == ["proved", "refuted"]
    cost = relisym.export(model, "cost=age.cost(T)").function("cost")
    assert cost(T=1.0) == pytest.approx(*numbers(model, "age.cost(1)"), rel=1e-9)


def test_its_own_reference_catches_a_wrong_survival_function():
    with pytest.raises(NotEstablishedError):
        relisym.derive(replacement("mistaken(rate=r)"), "minimal_repair.cost(T)")


def classes_in_the_package():
    for module in pkgutil.iter_modules(derivations.laws.__path__, "derivations.laws."):
        for kind in vars(importlib.import_module(module.name)).values():
            is_ours = isinstance(kind, type) and kind.__module__ == module.name
            if is_ours and issubclass(kind, Law | LawClass) and not kind.__abstractmethods__:
                yield kind


def test_every_law_has_a_reference_of_its_own():
    # A user's formula is its own definition, and atoms are only the worst law of a class.
    laws = {kind for kind in classes_in_the_package() if issubclass(kind, Law)} - {Survival, Atoms}
    assert len(laws) > 15
    assert not {
        kind for kind in laws if reference_for.dispatch(kind) is reference_for.dispatch(Law)
    }


def test_nothing_outside_the_laws_asks_for_a_laws_class():
    names = {base.__name__ for kind in classes_in_the_package() for base in kind.__mro__}
    names -= {"Law", "LawClass", "object"}
    found = []
    for package in ("derivations", "numeric", "verify", "relisym"):
        for path in Path(package).rglob("*.py"):
            text = path.read_text(encoding="utf-8")
            if "laws" in path.parts or ".laws" not in text:
                continue
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
                    words = (
                        getattr(n, "id", getattr(n, "attr", "")) for n in ast.walk(node.args[1])
                    )
                    found += [f"{path}: {w}" for w in words if w in names]
    assert not found


@pytest.mark.sweep
def test_the_page_on_adding_a_law_can_be_followed(monkeypatch):
    page = Path("docs/adding-a-law.md").read_text(encoding="utf-8")
    law, name, life, line = re.findall(r"^```py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    modules = {"normal": SimpleNamespace(), "lives": SimpleNamespace()}
    for namespace, module, code in zip(modules.values(), (normal, lives), (law, life), strict=True):
        vars(namespace).update(vars(module))
        exec(code, vars(namespace))  # noqa: S102
    ((word, forms),) = eval(f"{{{name}}}", modules).items()  # noqa: S307
    ((kind, build),) = eval(f"{{{line}}}", modules).items()  # noqa: S307
    monkeypatch.setitem(LIFE_LAWS, word, forms)
    reference_for.register(kind, partial(references._from_parameters, build))
    model = replacement("birnbaum_saunders(shape=0.5, scale=r)")
    assert relisym.derive(model, "run_to_failure.cost")[0].unverified is None
    same = stats.fatiguelife(0.5, scale=2)
    age, cost = numbers(model, "age.time", "age.cost")
    assert cost == pytest.approx((1 + 8 * same.cdf(age)) / integrate.quad(same.sf, 0, age)[0])
    assert cost == pytest.approx(8 * same.pdf(age) / same.sf(age))
