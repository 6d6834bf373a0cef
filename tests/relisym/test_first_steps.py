"""What a newcomer tries before writing a model."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import relisym
from relisym.cli.commands import app
from relisym.examples import example_files, summary

PUMPS = Path(__file__).parents[2] / "examples" / "pumps.toml"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_every_example_is_listed_with_a_summary():
    listed = run("example").stdout
    for name, path in example_files().items():
        assert name in listed
        assert summary(path).endswith((".", "?")), name


def test_an_example_comes_with_the_files_that_it_names():
    assert run("example", "data-sheet").exit_code == 0
    assert sorted(path.name for path in Path().iterdir()) == ["data-sheet.toml", "pumps.toml"]
    assert Path("pumps.toml").read_bytes() == PUMPS.read_bytes()


def test_an_example_overwrites_nothing():
    Path("pumps.toml").write_text("mine")
    result = run("example", "data-sheet")
    assert (result.exit_code, "pumps.toml exists" in result.stderr) == (2, True)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_an_unknown_example_suggests_the_nearest():
    assert "did you mean 'pumps.toml'" in run("example", "pumsp.toml").stderr


def test_eval_gives_the_main_quantities():
    result = run("eval", PUMPS, "--json")
    values = {row["quantity"]: row["value"] for row in json.loads(result.stdout)["results"]}
    assert float(values["mttf"]) == 51500  # (3 lambda + mu)/(2 lambda^2)


def test_a_main_quantity_that_lacks_a_value_is_named():
    model = relisym.model("formulas", parameters=["a"], define={"twice": "2 a", "six": "3!"})
    with pytest.warns(UserWarning, match="no value for twice: 'a' has no value"):
        assert [row.value for row in relisym.evaluate(model)] == ["6"]


def test_a_model_without_values_has_no_main_numbers():
    model = relisym.model("formulas", parameters=["a"], define={"twice": "2 a"})
    with pytest.raises(relisym.InputError, match="'a' has no value"):
        relisym.evaluate(model)


def test_check_needs_no_model_and_says_what_it_assumed():
    result = run("check", "x^2 - 1 = (x-1)(x+1)", "sum(j, j, 1, n) = n (n + 1)/2")
    assert (result.exit_code, result.stdout.count("proved")) == (0, 2)
    assert "n is a positive whole number, and x is a positive real number" in result.stdout
    assert run("check", "(x + y)^2 = x^2 + y^2").exit_code == 1


def test_eval_needs_no_model():
    assert run("eval", "1/8").stdout == "1/8 = 0.125\n"
    result = run("eval", "x^3/y", "--set", "x=-2", "--set", "y=4", "--json")
    assert json.loads(result.stdout)["results"][0]["value"] == "-2"
    assert "x is any real number" in result.stderr


@pytest.mark.parametrize("command", ["check", "eval"])
def test_a_missing_model_is_not_read_as_a_formula(command):
    result = run(command, "models/pump.toml", "a = a")
    assert (result.exit_code, "pump.toml: cannot be read" in result.stderr) == (2, True)


def test_check_with_a_model_and_no_claim_does_not_pass():
    assert run("check", PUMPS).exit_code == 2
