"""What an exported file is like, and what its header says."""

import ast
import inspect
import pickle
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import relisym
from derivations.errors import LimitError
from numeric.export import preparation
from relisym.commands.export_notes import AccuracyWarning
from verify.exports.points import trial_points

UNIT = relisym.model(
    "ctmc",
    initial="on",
    up=["on"],
    transitions=["on -> off : lambda", "off -> on : mu"],
    parameters={"lambda": 0.5, "mu": 1.5, "spare": 3},
)


@pytest.fixture(scope="module")
def export():
    return relisym.export(UNIT, "availability", "now=availability(t)", "half=1/2")


def test_every_parameter_is_a_keyword_with_the_models_value(export):
    parameters = inspect.signature(export.function("availability")).parameters
    assert {name: p.default for name, p in parameters.items()} == {
        "lambda_": 0.5,
        "mu": 1.5,
        "spare": 3,
    }
    assert "availability = mu/(lambda + mu)" in export.function("availability").__doc__


@pytest.mark.parametrize("name", ["availability", "now", "half"])
def test_it_broadcasts_like_a_ufunc(export, name):
    f, time = export.function(name), {"t": 1} if name == "now" else {}
    assert isinstance(f(**time), np.float64)
    assert f(lambda_=np.ones((2, 1)), spare=[1, 2, 3], **time).shape == (2, 3)
    assert f(mu=[], **time).shape == (0,)


def test_an_array_of_several_blocks(export):
    mu = np.arange(1.0, 300_000)
    assert np.array_equal(export.function("availability")(mu=mu), mu / (0.5 + mu))


def test_it_is_deterministic_and_records_its_error(export):
    assert relisym.export(UNIT, "availability", "now=availability(t)", "half=1/2") == export
    assert 0 < export.worst_error < 1e-12
    assert f"worst relative error {export.worst_error:.1e}" in ast.get_docstring(
        ast.parse(export.code)
    )


def test_it_pickles(export):
    assert pickle.loads(pickle.dumps(export.function("availability")))(mu=0.5) == 0.5


def test_dask_arrays_stay_lazy(export):
    da = pytest.importorskip("dask.array")
    seen = []
    times = da.arange(6.0, chunks=2).map_blocks(lambda t: seen.append(t) or t, meta=np.empty(0))
    lazy = export.function("now")(t=times, mu=np.ones((2, 1)))
    assert not seen
    assert np.array_equal(lazy.compute(), export.function("now")(t=range(6), mu=np.ones((2, 1))))


def test_the_file_stands_alone(export, tmp_path):
    (tmp_path / "unit.py").write_text(export.code, encoding="utf-8")
    script = "import sys, unit; print(unit.now(t=0), {'scipy', 'sympy', 'dask'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"1.0", b"set()"]


def test_a_miss_is_reported_with_its_place(monkeypatch):
    monkeypatch.setattr(preparation, "_sign", lambda *_: 1)  # as if nothing could cancel
    model = relisym.model("formulas", parameters={"x": 1})
    with pytest.warns(AccuracyWarning, match="MISSES THE TARGET"):
        export = relisym.export(model, "1 - 1/(1 + x)")
    assert export.worst_error > 1e-3
    assert "at x = " in ast.get_docstring(ast.parse(export.code))


def test_c_without_a_compiler_says_that_it_is_untested(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.warns(AccuracyWarning, match="no working C compiler"):
        export = relisym.export(UNIT, "availability", to="c")
    assert export.worst_error is None
    assert "NOT TESTED" in export.code


@pytest.mark.filterwarnings("ignore:.*no working C compiler")
@pytest.mark.parametrize("to", ["python", "c"])
def test_awkward_names_and_labels_stay_text(to):
    names = ["m", "w1", "np", "int", "real", "NAN", "λ", "expl", "lambda", "lambda_"]
    state = "*/ x\\N ''' ??/"
    model = relisym.model(
        "ctmc",
        initial="on",
        transitions=[f"on -> {state} : {' + '.join(names)}"],
        parameters=dict.fromkeys(names, 1),
    )
    export = relisym.export(model, f'abs=P("{state}", t)', "exp=mttf", to=to)
    assert export.worst_error is None or export.worst_error < 1e-12
    if to == "python":
        assert export.function("exp")(np=11) == 1 / 20
        assert state in export.function("abs_").__doc__


def test_a_file_is_replaced_only_by_a_finished_export_and_never_the_model(tmp_path):
    path, model = tmp_path / "mine.py", tmp_path / "model.toml"
    path.write_text("my work")
    with pytest.raises(relisym.InputError, match="unknown name"):
        relisym.export(UNIT, "availabilty", output=path)
    assert path.read_text() == "my work"
    assert relisym.export(UNIT, "availability", output=path).code == path.read_text()
    model.write_text('kind = "formulas"')
    with pytest.raises(relisym.InputError, match="the model's own file"):
        relisym.export(model, "1", output=model)


@pytest.mark.parametrize("budget", [0, -1, float("nan")])
def test_a_budget_must_be_positive(budget):
    with pytest.raises(relisym.InputError, match="budget must be a positive number"):
        relisym.export(UNIT, "availability", budget=budget)


def test_points_whose_true_value_is_out_of_reach_are_left_out():
    weibull = relisym.model("formulas", parameters={"k": 2, "eta": 100})
    export = relisym.export(weibull, "f=1 - exp((1/eta)^k - ((1 + t)/eta)^k)")
    assert export.worst_error < 1e-12
    assert int(re.search(r"at (\d+) points", export.code)[1]) > 40


def test_a_self_test_that_runs_out_of_time_reports_no_figure(monkeypatch):
    @contextmanager
    def expiring(_, work):
        yield
        raise LimitError(f"{work} passed the limit")

    monkeypatch.setattr("verify.exports.self_test.time_limit", expiring)
    with pytest.warns(AccuracyWarning, match="NOT TESTED, since computing the true values passed"):
        assert relisym.export(UNIT, "availability").worst_error is None


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
def test_an_integral_is_kept_if_its_closed_form_cancels(monkeypatch):
    monkeypatch.setattr("relisym.commands.export.trial_points", lambda *a: trial_points(*a[:-1], 1))
    model = relisym.model("formulas", parameters={"x": 0.001})
    export = relisym.export(model, "integral((1 - exp(-v))^8, v, 0, x)", to="c")
    assert export.worst_error < 1e-12


def test_a_parameter_that_is_not_used_needs_no_value():
    model = relisym.model("formulas", parameters={"a": 2, "T": {}, "p": {"range": "(0, 0.5)"}})
    square = relisym.export(model, "square=a^2").function("square")
    assert square() == square(T=5, p=0.1) == 4


@pytest.mark.sweep
@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
def test_c_keeps_the_digits_of_a_tested_system_at_a_short_interval():
    assert relisym.export("examples/overfill-trip.toml", "pfd_avg", to="c").worst_error < 1e-12
