"""The commands as a user runs them: output, JSON, exit status and bad input."""

import json
import pickle
import runpy
import subprocess
import sys
from dataclasses import FrozenInstanceError
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp
from typer.testing import CliRunner

import relisym
from relisym.cli.commands import app

PUMPS = "examples/pumps.toml"


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert "a bug of its own" not in result.stderr
    return result.exit_code, result.stdout, result.stderr


def rows(*words):
    return json.loads(run(*words, "--json")[1])["results"]


def test_a_bug_does_not_look_like_a_refutation(monkeypatch):
    monkeypatch.setattr("verify.judge.Judge.rule", lambda *_, **__: 1 / 0)
    result = CliRunner().invoke(app, ["check", PUMPS, "mttf > 0"])
    assert result.exit_code == 2
    assert "a bug of its own (ZeroDivisionError" in result.stderr
    assert "Traceback" not in result.stderr


def test_json_has_one_row_for_each_argument_in_order():
    assert rows("eval", PUMPS, "mttf", "-mu", "--set", "mu=1/4") == [
        {"quantity": "mttf", "value": "126500", "estimated": None},
        {"quantity": "-mu", "value": "-0.25", "estimated": None},
    ]
    (derived,) = rows("derive", PUMPS, "mttf")
    assert derived["latex"] == r"\frac{3 \lambda + \mu}{2 \lambda^{2}}"
    assert derived["conditions"] == []


@pytest.mark.parametrize(("claim", "status"), [("mttf > 0", 0), ("mttf = 1", 1), ("mttf = ", 2)])
def test_the_exit_status_of_check(claim, status):
    assert run("check", PUMPS, claim)[0] == status


def test_audit_fails_only_when_strict():
    assert run("audit", "examples/data-sheet.toml")[0] == 0
    assert run("audit", "examples/data-sheet.toml", "--strict")[0] == 1


def test_steps_show_the_transform():
    assert "Laplace transform" in run("derive", PUMPS, "reliability(t)", "--steps")[1]


@pytest.mark.sweep
def test_a_table_of_derive_says_which_values_are_estimates():
    strategies, schedule, _ = relisym.derive("examples/surge-wear.toml").tables
    noted = " ".join(note.partition(":")[0] for note in strategies.estimated)
    assert "sequential" in noted
    assert "random" not in noted  # it has a closed form
    assert "estimated (time, interval): " in str(schedule)


def test_export_writes_a_function(tmp_path):
    assert run("export", PUMPS, "life=mttf", "--to", "python", "-o", tmp_path / "f.py")[0] == 0
    assert runpy.run_path(str(tmp_path / "f.py"))["life"](lambda_=0.5, mu=1) == pytest.approx(5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'initial = "both"',
            'initial = "bth"',
            "line 3 (initial): unknown state 'bth'; did you mean 'both'",
        ),
        ("none : lambda", "none : lamda", "line 7 (transitions #2): unknown name 'lamda'"),
        ("none : lambda", "none : -1", "transitions #2: the rate of one -> none is negative"),
        ("none : lambda", "none : lambda - mu", "negative at lambda = 0.001, mu = 0.1"),
        ("none : lambda", "none : (lambda", "line 7 (transitions #2): this '(' is never closed"),
        ("none : lambda", "none : t", "unknown name 't'"),
        ("one -> none :", "one none :", "line 7 (transitions #2): expected a transition"),
        ('"ctmc"', '"dtmc"', "the probabilities out of state 'both' sum to 2*lambda, not 1"),
        ('"ctmc"', '"ctcm"', "line 2 (kind): unknown kind 'ctcm'; did you mean 'ctmc'"),
        (
            "transitions",
            "transitons",
            "line 5 (transitons): unknown key 'transitons'; did you mean",
        ),
        ("mu = 0.1", "mu = {}", "'mu' has no value"),
        ("mu = 0.1", "mu = -1", "mu is outside its range (0, inf)"),
        ("mu = 0.1", "mu = 0.1\n[define]\na = 'b'\nb = 'a'", "refers to itself: a -> b -> a"),
        ("mu = 0.1", "mu 0.1", "not valid TOML"),
        ("# Two", "format = 2 # Two", "reads format 1, not 2"),
    ],
)
def test_bad_models_exit_2_with_place_and_cause(tmp_path, old, new, message):
    path = tmp_path / "model.toml"
    path.write_text(Path(PUMPS).read_text().replace(old, new))
    status, output, error = run("eval", path, "mttf")
    assert (status, output) == (2, "")
    assert message in error


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("eval", "nowhere.toml", "mttf"), "nowhere.toml: cannot be read"),
        (("eval", PUMPS, "mttf", "--set", "muu=1"), "did you mean 'mu'"),
        (("eval", PUMPS, "mttf", "--set", "mu"), "expected NAME=VALUE"),
        (("eval", PUMPS, "mttf", "--digit", "3"), "unknown option --digit"),
        (("eval", PUMPS, "P(one, -1)"), "the time in P(...) must be in [0, inf)"),
        (("derive", PUMPS, "mttf^99999"), "passes the limit of 4,000 digits"),
        (("audit", "hulyak"), "did you mean 'huliak'"),
        (("audit", PUMPS), "this is a model, not a claims file"),
        (("audit", "baranov", "--report", "r.doc"), "must end in .html"),
        (("plot", PUMPS, "mttf", "--over", "mu=2:1", "-o", "p.png"), "the lower first"),
    ],
)
def test_bad_arguments_exit_2(words, message):
    status, _, error = run(*words)
    assert status == 2
    assert message in error


def test_a_model_from_python_takes_numbers_and_sympy():
    rate = sp.Symbol("rate")
    moves = [("up", "down", 2 * rate), ("down", "up", Fraction(1, 3)), "down -> up : 0.1"]
    model = relisym.model("ctmc", initial="up", transitions=moves, parameters={"rate": 0.1})
    assert relisym.evaluate(model, "19*steady(up)")[0].value == "13"


def test_models_and_results_are_frozen_picklable_and_render():
    model = pickle.loads(pickle.dumps(relisym.load(PUMPS)))
    derived, checked = relisym.derive(model, "availability(t)"), relisym.check(model, "mttf < 1")
    assert pickle.loads(pickle.dumps((derived, checked))) == (derived, checked)
    assert derived[0]._repr_latex_().startswith("$$")
    assert "mttf &lt; 1" in checked._repr_mimebundle_()["text/html"]
    with pytest.raises(FrozenInstanceError):
        checked[0].verdict = "proved"


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_a_users_file_that_hides_one_of_our_packages_is_named(tmp_path):
    (tmp_path / "verify.py").write_text("")
    assert (
        "verify.py hides relisym's own package 'verify'"
        in python("import relisym", tmp_path).stderr
    )


def test_the_command_line_loads_nothing_heavy_before_it_is_needed(tmp_path):
    code = "import sys, relisym.cli; print({'sympy', 'numpy', 'matplotlib'} & set(sys.modules))"
    assert python(code, tmp_path).stdout.strip() == "set()"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_command_cleanly():
    interrupt = "threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()"
    code = (
        "import os, signal, sys, threading, relisym.cli; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"sys.argv[1:] = ['audit', '--jobs', '1']; {interrupt}; relisym.cli.main()"
    )
    done = python(code, ".")
    assert (done.returncode, done.stdout, done.stderr.strip()) == (130, "", "")
