"""Approximations, chains of comparisons, and what is said about them."""

import json
import math

import pytest
from typer.testing import CliRunner

import relisym
from relisym.cli.commands import app
from verify.diagnosis.causes import Diagnostician
from verify.verdicts.approximations import Approximation

PUMPS = relisym.load("examples/pumps.toml")
PLAIN = relisym.model("formulas", parameters={"x": 0.1, "y": 0.2})
ROUGH = "mttf ≈ mu/(2*lambda^2)"  # the truth has 3*lambda + mu above the line


def judged(claim, model=PUMPS, **options):
    return relisym.check(model, claim, **options)[0]


def test_a_bare_approximation_gives_an_account_of_its_error():
    row = judged(ROUGH)
    about = row.approximation
    assert (row.verdict, about.tolerance) == ("agrees", "0.05")
    assert "5%" in row.reason
    assert float(about.error) == pytest.approx(-3 / 103, rel=1e-5)
    assert about.exact_limits == ("lambda -> 0", "mu -> inf")
    assert about.leading_error == "-3*lambda/mu"
    assert (about.side, about.side_proved) == ("below", True)
    assert (about.parameter, about.parameter_value, len(about.curve)) == ("lambda", 0.001, 25)
    for rate, error in about.curve:
        assert error == pytest.approx(-3 * rate / (3 * rate + 0.1), rel=1e-5)


@pytest.mark.parametrize(
    ("tolerance", "verdict"), [("3%", "agrees"), (0.029, "refuted"), ("2.9 %", "refuted")]
)
def test_the_tolerance_can_be_set(tolerance, verdict):
    assert judged(ROUGH, tolerance=tolerance).verdict == verdict


@pytest.mark.parametrize("tolerance", [0, "-1%", "2", 5, "nan", "x", True])
def test_a_tolerance_that_is_not_a_clear_share_is_refused(tolerance):
    with pytest.raises(relisym.InputError, match="tolerance"):
        judged(ROUGH, tolerance=tolerance)


def test_a_bound_on_the_error_is_proved_or_refuted_with_the_worst_case():
    assert judged(f"{ROUGH} within 3% when mu >= 100 lambda").verdict == "proved"
    row = judged("exp(x) ≈ 1 + x within 0.4% when x <= 1/10", PLAIN)
    assert row.verdict == "refuted"
    assert row.approximation.point == (("x", "0.1"),)
    assert float(row.approximation.worst_error) == pytest.approx(1.1 / math.exp(0.1) - 1, rel=1e-5)
    x = float(dict(row.point)["x"])
    assert (float(row.left), float(row.right)) == pytest.approx((math.exp(x), 1 + x))


def test_an_error_is_a_share_of_the_size_of_a_negative_value():
    about = judged("-exp(x) ≈ -1 - x", PLAIN).approximation
    assert (float(about.error) > 0, about.side, about.leading_error) == (True, "above", "x^2/2")


def test_an_approximation_that_needs_two_small_parameters():
    about = judged("1 - exp(-x - y) ≈ x + y", PLAIN).approximation
    assert about.exact_limits == ("x and y -> 0 together",)
    (leading,) = relisym.evaluate(PLAIN, about.leading_error)
    assert float(leading) == pytest.approx(0.15)


def test_a_leading_term_with_no_formula_comes_from_values(monkeypatch):
    monkeypatch.setattr(Approximation, "_leading_error", lambda *_: None)
    row = judged(ROUGH)
    assert row.approximation.leading_error == "-30.00*lambda"
    assert "with the other parameters at their values" in str(row)


def test_an_error_of_both_signs_is_reported():
    assert judged("exp(x) ≈ 1 + 1.05*x", PLAIN).approximation.side == "both"


def test_a_close_equation_says_by_how_much_and_suggests_the_other_sign():
    last = judged("mttf = 1.01*(3*lambda + mu)/(2*lambda^2)").diagnosis[-1]
    assert (last.kind, "1% too high" in last.text, "≈" in last.text) == ("close", True, True)
    assert "close" not in {d.kind for d in judged("mttf = mu/lambda^2").diagnosis}


@pytest.mark.parametrize(
    ("claim", "verdict", "step"),
    [
        ("(x + y)^2 = x^2 + 2 x y + y^2 >= 4 x y", "proved", None),
        ("(x + y)^2 = x^2 + 2 x y + y^2 > 4 x y", "refuted", "step 2"),
        ("x y = y^2 = 0.04", "refuted", "step 1"),
        ("0.02 = x y = y x", "agrees", "step 1"),
        ("x <= x + y ≈ 0.3", "agrees", "step 2"),
    ],
)
def test_a_chain_is_as_strong_as_its_weakest_step(claim, verdict, step):
    row = judged(claim, PLAIN)
    assert row.verdict == verdict
    assert row.reason.startswith(step or "shown")


def test_a_figure_may_stand_on_the_left():
    row = judged("5.2e4 = mttf")
    assert (row.verdict, row.left, row.right) == ("agrees", "51500", "5.2e+4")
    assert [judged(f"{n} ≈ mttf").verdict for n in (50000, 51000, 53000)] == [
        "agrees",
        "agrees",
        "refuted",
    ]


def test_the_command_takes_a_tolerance_and_goes_on_past_an_unreadable_claim():
    words = ["check", "examples/pumps.toml", "mttf = 1/", ROUGH, "--tolerance", "1%", "--json"]
    done = CliRunner().invoke(app, words)
    (row,) = json.loads(done.stdout)["results"]
    assert (done.exit_code, row["verdict"]) == (2, "refuted")
    assert row["approximation"]["tolerance"] == "0.01"
    assert "ends too soon" in done.stderr


def test_the_command_shows_the_verdict_before_it_seeks_the_fault(monkeypatch):
    monkeypatch.setattr(Diagnostician, "faults", lambda _: print("seeking") or ())
    output = CliRunner().invoke(app, ["check", "examples/pumps.toml", "mttf = 1/mu"]).stdout
    assert output.index("refuted") < output.index("seeking") < output.index("in fact")


@pytest.mark.sweep
def test_the_raid_example():
    rows = {row.label: row for row in relisym.audit("examples/raid.toml").results}
    refuted = {label for label, row in rows.items() if row.verdict not in ("proved", "agrees")}
    assert refuted == {
        "RAID 5, by the rule of thumb",
        "RAID 6, with a factor of 2",
        "Read errors ignored",
    }
    share = 15 * 36 / 500_000
    assert float(rows["RAID 5"].approximation.error) == pytest.approx(-share / (1 + share), 1e-5)
