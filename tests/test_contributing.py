"""The walk-through in CONTRIBUTING.md works as it is written."""

import math
import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import relisym
from relisym.kinds import KINDS

MODULES = ("derivations.families.spares.family", "verify.references.spares", "relisym.kinds.spares")


@pytest.fixture
def with_spares(monkeypatch):
    page = (Path(__file__).parent.parent / "CONTRIBUTING.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    for name, code in zip(MODULES, blocks, strict=True):
        module = ModuleType(__name__)  # so that the family is not taken for one of the package's
        monkeypatch.setitem(sys.modules, name, module)
        monkeypatch.setitem(sys.modules, __name__, module)
        exec(code, vars(module))  # noqa: S102
    monkeypatch.setitem(KINDS, "spares", "spares.SPARES")


def test_adding_a_family(with_spares):
    model = relisym.model("spares", rate="a", stock=1, parameters={"a": 2})
    assert relisym.derive(model)[0].unverified is None
    assert float(relisym.evaluate(model, "cover(1)")[0]) == pytest.approx(3 * math.exp(-2))
    claims = relisym.check(model, "cover(t) = (1 + a t) exp(-a t)", "cover(t) = exp(-a t)")
    assert [claim.verdict for claim in claims] == ["proved", "refuted"]
