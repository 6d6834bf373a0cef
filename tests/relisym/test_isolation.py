"""relisym leaves its user's SymPy as it was, and its command can always be stopped."""

import os
import subprocess
import sys

import pytest

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_sympy_is_corrected_only_during_a_call():
    done = python("""
import sympy as sp, relisym
from sympy.core import relational
def methods():
    return [dict(vars(owner)) for owner in (sp.Expr, sp.Integer, sp.LambertW, relational)]
before = methods()
sp.Max(sp.log(sp.erf(10)), 0)  # SymPy's own guess must not be left in its cache
print(relisym.evaluate("examples/pumps.toml", "max(ln(erf(10)), 0)")[0].value, methods() == before)
""")
    assert done.stdout.split() == ["0", "True"], done.stderr


@needs_fork
def test_a_limit_stops_one_long_call_into_flint():
    done = python("""
from flint import fmpz
from derivations.budget import time_limit
from relisym.cli import supervisor
supervisor._LEAST_OVERRUN_SECONDS = 0
def factorise():
    with time_limit(0.1, "the factorisation"):
        fmpz(2**607 * 2**521 - 2**607 - 2**521 + 1).factor()
supervisor.supervised(factorise)
""")
    assert done.returncode == 2
    assert "the factorisation passed the limit of 0.1 s" in done.stderr


@needs_fork
def test_a_crash_of_compiled_code_does_not_read_as_a_verdict():
    done = python("import os; from relisym.cli.supervisor import supervised; supervised(os.abort)")
    assert (done.returncode, "the system ended the work" in done.stderr) == (2, True)
