"""Thresholds, files of properties, and programs whose meaning depends on a constant's value."""

import math

import pytest

import relisym
from derivations.errors import ModelWarning

COUNTER = """ctmc
const double limit = 0.5; const double rate_up = 2; const int top = 3;
module counter
  n : int;
  [] n<top -> rate_up : (n'=n+1);
endmodule
rewards n<top : 1; endrewards
"""
UNIT = """ctmc
const double wear = 3; const double mend = 0;
module unit
  s : [0..1];
  [] s=0 -> wear : (s'=1);
  [] s=1 -> mend : (s'=0);
endmodule
"""


def value(model, quantity, **values):
    return relisym.evaluate(model, quantity, values=values)[0].value


def number(model, quantity, **values):
    return pytest.approx(float(value(model, quantity, **values)), rel=1e-13, abs=0)


@pytest.mark.parametrize("top", [3, pytest.param(300, marks=pytest.mark.sweep)])
@pytest.mark.parametrize(
    ("query", "truth"),
    [
        ("P>=0.86 [ F<=1 n=1 ]", "true"),
        ("P>=0.87 [ F<=1 n=1 ]", "false"),
        ("P>=1 [ F n=top ]", "true"),
        ("P<1 [ F<=1e7 n=top ]", "true"),
        ("P>0 [ G<=1e7 n=0 ]", "true"),
        ("P>0 [ F n<0 ]", "false"),
        ("P>=limit [ X n=1 ]", "true"),
        ("S<1 [ n=top ]", "false"),
        ("T<=top/2 [ F n=top ]", "true"),
        ("R<top/2 [ C ]", "false"),
        ("R>1e9 [ F n<0 ]", "true"),
    ],
)
def test_a_threshold_is_certain_even_at_a_tie(saved, query, truth, top):
    assert value(saved(COUNTER), query, top=top) == truth


def test_a_tie_after_some_steps_is_settled_in_fractions(saved):
    path = saved("dtmc module M x : int; [] x<50 -> 0.1:(x'=x+1) + 0.9:(x'=x+2); endmodule")
    asked = (
        f"P{relation}0.91 [ {until} x=2 ]"
        for until in ("F<=2", "F[1,2]")
        for relation in (">=", ">")
    )
    assert [row.value for row in relisym.evaluate(path, *asked)] == ["true", "false"] * 2


def test_a_threshold_is_a_claim_about_the_models_values(saved):
    claims = ("P>=0.86 [ F<=1 n=1 ]", "P>=0.87 [ F<=1 n=1 ]", "P>0.9 [ F<=t n=1 ] where t=2")
    verdicts = [row.verdict for row in relisym.check(saved(COUNTER), *claims)]
    assert verdicts == ["proved", "refuted", "proved"]
    with pytest.raises(relisym.NotEstablishedError, match=r"derive P=\? \[ F n=1 \]"):
        relisym.derive(saved(COUNTER), "P>0 [ F n=1 ]")


def test_a_tiny_chance_after_a_delay_keeps_its_digits(saved):
    # No jump for 500 units of time, and then at least one in the next.
    found = value(saved(COUNTER), "P=? [ n=0 U[500,501] n=1 ]", top=50)
    assert found == "4.38900256245220e-435"  # exp(-1000) (1 - exp(-2))


def test_a_double_selects_states_by_its_value_and_the_formula_says_so(saved):
    path, query = saved(COUNTER), "T=? [ F n/2>=limit ]"
    assert (number(path, query), number(path, query, limit=1.2)) == (0.5, 1.5)
    (row,) = relisym.derive(path, query)
    assert (row.formula, row.conditions) == ("1/rate_up", ("limit = 1/2",))
    assert relisym.check(path, f"{query} = 1/rate_up")[0].verdict == "undecided"


def test_a_constant_that_shapes_the_chain_cannot_be_changed_by_where(saved):
    with pytest.raises(relisym.InputError, match="'top' is fixed"):
        value(saved(COUNTER), "R=? [ C ] where top=5")


def test_an_unbounded_variable_stops_at_the_limit_on_states(saved, monkeypatch):
    monkeypatch.setattr("derivations.limits.CHAIN_STATES", 500)
    with pytest.raises(relisym.LimitError, match=r"500 states.*'n' has no range"):
        relisym.load(saved(COUNTER.replace("n<top ->", "true ->")))


def test_a_rate_of_zero_makes_a_deadlock(saved):
    path, query = saved(UNIT), 'P=? [ F<=1 "deadlock" ]'
    assert number(path, query) == number(path, "P(deadlock, 1)") == -math.expm1(-3)
    assert value(path, query, mend=1) == value(path, f"at({query}, mend=1)") == "0"
    assert number(path, f"at({query}, mend=0)", mend=1) == -math.expm1(-3)
    for quantity in (query, "P(deadlock, 1)", "absorption_time"):
        assert relisym.derive(path, quantity)[0].conditions == ("mend > 0",)
    assert relisym.check(path, f"{query} = 0")[0].verdict == "refuted"


def test_a_branch_that_cannot_be_taken_may_leave_the_range(saved):
    path = saved(UNIT.replace("(s'=0)", "(s'=s+1)"))
    assert relisym.derive(path, "T=? [ F s=1 ]")[0].formula == "1/wear"
    with pytest.raises(relisym.InputError, match="out of its range"):
        relisym.load(path, values={"mend": 1})


@pytest.mark.parametrize(
    ("copies", "chance"),
    [
        ("module B = A [x=y, slow=fast] endmodule", 10 / 12),
        ("module B = A [x=y, one=fast] endmodule", 10 / 12),
        ("module B = A [x=y, twice=fast] endmodule", 5 / 7),
        ("module B = C [z=y, fast=one] endmodule module C = A [x=z, slow=fast] endmodule", 1 / 2),
        ("module C = A [x=z] endmodule module B = C [z=y, slow=fast] endmodule", 10 / 12),
    ],
)
def test_a_renaming_can_name_a_formula_and_can_be_repeated(saved, copies, chance):
    text = f"""ctmc const double one = 1;
    formula slow = max(one); formula fast = 5; formula twice = 2*slow;
    module A x : [0..1]; [] x=0 -> twice : (x'=1); endmodule {copies}"""
    assert number(saved(text), "P=? [ x=0 U y=1 ]") == chance


def test_a_misspelt_or_circular_renaming_is_reported(saved):
    with pytest.warns(ModelWarning, match="nothing is called 'waer'.*did you mean 'wear'"):
        relisym.load(saved(UNIT + "module twin = unit [s=r, waer=mend] endmodule"))
    with pytest.raises(relisym.InputError, match="no module 'a' is written out"):
        relisym.load(saved(UNIT + "module a = b [s=r] endmodule module b = a [r=s] endmodule"))


PROPERTIES = """// the first line is a comment; with a semicolon
const double T = 1; const int k;
label "started" = n>0; label "busy" = "started" & !"deadlock";
"soon": P=? [ F<=T "started" ]
"late": 1 -
    "soon";
T=? [ F n>=k ];  R=?
  [ F "busy" ]
"likely": P>0.5 [ F<=T "started" ];
"""


def test_a_file_of_properties_has_constants_labels_and_names(saved):
    model = relisym.load(saved(COUNTER), properties=saved(PROPERTIES, "a.props"), values={"k": 2})
    rows = {row.quantity: row.value for row in relisym.evaluate(model, digits=4)}
    assert list(rows) == ["soon", "late", "T=? [ F n>=k ]", 'R=? [ F "busy" ]', "likely"]
    assert list(rows.values()) == ["0.8647", "0.1353", "1", "0.5", "true"]
    assert number(model, "2*late", T=2) == 2 * math.exp(-4)
    assert relisym.derive(model, "soon")[0].formula == "1 - exp(-T*rate_up)"
    assert [(row.claim, row.verdict) for row in relisym.check(model)] == [("likely", "proved")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S=? [ n=0 ]\nconst double T = ;", "a.props, line 2: unexpected ';'"),
        ("const int top = 2; S=? [ n=0 ]", "a.props, line 1: 'top' is already declared"),
        ('"a": S=? [ n=0 ]; "a": S=? [ n=1 ]', "already a property's name"),
        ("// nothing", "no properties"),
        ("const int k; S=? [ n=k ]", "--set k=VALUE"),
    ],
)
def test_a_faulty_file_of_properties_is_refused_with_its_place(saved, text, message):
    with pytest.raises(relisym.InputError, match=message):
        relisym.evaluate(relisym.load(saved(COUNTER), properties=saved(text, "a.props")))
