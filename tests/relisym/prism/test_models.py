"""PRISM programs and properties, against answers worked out by hand."""

import pickle
from pathlib import Path

import pytest
import sympy as sp

import relisym
from derivations.errors import ModelWarning

PUMPS = Path(__file__).parents[3] / "examples" / "pumps.prism"
WEAR = """ctmc
const double a = 2; const double b = 3;
module unit
  s : [0..3];
  [] s=0 -> a : (s'=1) + 1 : (s'=3);
  [fail] s=1 -> b : (s'=2);
  [tick] s=0 -> 5 : true;
endmodule
rewards "cost" s<2 : s+1; [fail] true : 10; endrewards
rewards [tick] true : 1; endrewards
"""
RETRY = """dtmc
const double p = 0.25;
module sender
  s : [0..2];
  [send] s=0 -> p : (s'=1) + 1-p : true;
  [] s=1 -> (s'=2);
endmodule
rewards [send] true : 1; endrewards
"""
QUEUE = """ctmc
const int n; const double up; const double down = 2*up;
module queue
  x : [0..n];
  [] x<n -> up : (x'=x+1);
  [] x>0 -> down : (x'=x-1);
endmodule
"""


def number(model, quantity, **values):
    return float(relisym.evaluate(model, quantity, values=values)[0].value)


def near(exact):
    return pytest.approx(float(exact), rel=1e-13, abs=0)


E3 = sp.exp(-3)  # in WEAR, P(s=0) is exp(-3 t) and P(s=1) is 2 t exp(-3 t)


@pytest.mark.parametrize(
    ("text", "query", "exact"),
    [
        (WEAR, "S=? [ s=2 ]", 2 / 3),
        (WEAR, "P=? [ F s=1 ]", 2 / 3),
        (WEAR, "P=? [ F<=1 s=1 ]", 2 * (1 - E3) / 3),
        (WEAR, "P=? [ F<1 (s=1) ]", 2 * (1 - E3) / 3),
        (WEAR, "P=? [ F[1,1] s=1 ]", 2 * E3),
        (WEAR, "P=? [ F=1 s=1 ]", 2 * E3),
        (WEAR, "P=? [ F>=1 s=1 ]", 2 * E3 + 2 * E3 / 3),
        (WEAR, "P=? [ s=0 U[1,2] s=1 ]", E3 * 2 * (1 - E3) / 3),
        (WEAR, "P=? [ s=0 U s=2 ]", 0),
        (WEAR, 'P=? [ "init" U<=2/2 "deadlock" ]', (1 - E3) / 3),
        (WEAR, "R=? [ F s>=2 ]", 1 / 3 + 2 / 3 * (2 / 3 + 10)),
        (WEAR, 'R{"cost"}=? [ F s=2 ]', sp.oo),
        (WEAR, "R=? [ F s=0 ]", 0),
        (WEAR, "R{1}=? [ I=1 ]", E3 + 2 * 2 * E3),
        (WEAR, "R{2}=? [ C<=1 ]", 5 * (1 - E3) / 3),
        (WEAR, "R=? [ S ]", 0),
        (WEAR, "P=? [ G<=1 s=0 ]", E3),
        (WEAR, "P=? [ G s!=3 ]", 2 / 3),
        (WEAR, "P=? [ G>=1 s>0 ]", 1 - E3),
        (WEAR, "P=? [ X s=0 ]", 5 / 8),
        (WEAR, "P=? [ s=0 W<=1 s=1 ]", E3 + 2 * (1 - E3) / 3),
        (WEAR, "P=? [ s=0 W[1,2] s=1 ]", 1 - E3 * (1 - E3) / 3),
        (WEAR, "P=? [ s=1 R s<2 ]", 2 / 3),
        (WEAR, "T=? [ F s>=2 ]", 1 / 3 + 2 / 9),
        (WEAR, "R{2}=? [ C ]", 5 / 3),
        (RETRY, "P=? [ X s=1 ]", 0.25),
        (RETRY, "P=? [ G<=2 s=0 ]", 0.75**2),
        (RETRY, "T=? [ F s=2 ]", 5),
        (RETRY, "P=? [ F<=2 s=1 ]", 1 - 0.75**2),
        (RETRY, "P=? [ F<2 s=1 ]", 0.25),
        (RETRY, "P=? [ F>2 s=1 ]", 0.75**2),
        (RETRY, "P=? [ s=0 U[2,3] s=1 ]", 0.75 * 0.25 + 0.75**2 * 0.25),
        (RETRY, "P=? [ s=0 U[2,2] s>=1 ]", 0.75 * 0.25),
        (RETRY, "R=? [ F s=2 ]", 4),
        (RETRY, "R=? [ C<=2 ]", 1.75),
        (RETRY, "R=? [ I=1 ]", 0),
    ],
)
def test_a_query_and_its_formula_give_the_known_answer(saved, text, query, exact):
    model = relisym.load(saved(text))
    assert number(model, query) == near(exact)
    derived = relisym.derive(model, query)[0]
    assert derived.unverified is None
    point = {"a": "2.000000000000000000001"} if text is WEAR else {}  # off the double root
    assert number(model, derived.formula, **point) == near(exact)


def test_formulas_keep_the_doubles_symbolic():
    claims = (
        'S=? [ "down" ] = 2 lambda^2/(2 lambda^2 + 2 lambda mu + mu^2)',
        "mttf = (3 lambda + mu)/(2 lambda^2)",
        "P=? [ F<=t !a ] = 1 - exp(-lambda t)",
    )
    assert [row.verdict for row in relisym.check(PUMPS, *claims)] == ["proved"] * 3


def test_a_query_takes_its_time_from_the_formula_around_it():
    for formula in ("P=? [ F<=t !a ] where t=1000", "at(P=? [ F<=t !a ], t=1000)"):
        assert number(PUMPS, formula, t=1) == near(1 - sp.exp(-1))


def test_queries_can_be_exported():
    namespace = {}
    exec(relisym.export(PUMPS, "f=P=? [ F<=t !a ]").code, namespace)  # noqa: S102
    assert namespace["f"](lambda_=0.5, t=2.0) == near(1 - sp.exp(-1))


def test_open_constants_come_from_values_or_stay_symbolic(saved):
    model = relisym.load(saved(QUEUE))
    with pytest.raises(relisym.InputError, match="--set n=VALUE"):
        relisym.evaluate(model, "S=? [ x=0 ]")
    assert relisym.derive(model, "S=? [ x=n ]", values={"n": 2})[0].formula == "1/7"
    assert number(model, "S=? [ x=n ]", n=3, up=5) == near(1 / 15)
    assert number(model, "S=? [ x=n ]", n=3, up=5, down=5) == near(1 / 4)
    assert number(model, "S=? [ x=n ]", n=3, up=0, down=5) == 0
    with pytest.raises(relisym.InputError, match="'up' has no value"):
        number(model, "S=? [ x=n ]", n=3)
    with pytest.raises(relisym.InputError, match="whole number"):
        number(model, "S=? [ x=n ]", n=2.5)


def test_a_model_survives_pickling(saved):
    model = pickle.loads(pickle.dumps(relisym.load(saved(QUEUE), values={"n": 2, "up": 1})))
    assert number(model, "S=? [ x=n ]") == near(1 / 7)
    assert number(model, "S=? [ x=n ]", n=300) == near(sp.Rational(1, 2**301 - 1))


def test_overlapping_choices_of_a_dtmc_are_equally_likely(saved):
    text = """dtmc global g : [0..3];
    module one x : bool; [] g=0 & !x -> (g'=1); [go] g=0 & !x -> (x'=true); endmodule
    module two y : [0..2]; [go] y=0 -> (y'=1); [go] y=0 -> 0.5 : (y'=1) + 0.5 : (y'=2); endmodule"""
    assert number(saved(text), "P=? [ F g=1 ]") == near(1 / 3)
    assert number(saved(text), "P=? [ F y=2 ]") == near(1 / 6)


def test_renaming_is_simultaneous_and_reaches_into_formulas(saved):
    text = """stochastic rate r = 1; const double q = 3; formula free = y=0;
    module A x : [0..1]; [] x=0 & free -> r : (x'=1); endmodule
    module B = A [ x=y, y=x, r=q ] endmodule"""
    assert number(saved(text, "model.SM"), "P=? [ F y=1 ]") == near(3 / 4)


def test_a_blocked_action_hides_its_faulty_update(saved):
    text = """ctmc module A x : [0..2]; [up] true -> (x'=x+1); endmodule
    module B [up] x<2 -> 4 : true; endmodule rewards true : 1; endrewards"""
    assert number(saved(text), "R=? [ F x=2 ]") == 0.5


def test_constants_that_sum_to_one_only_at_their_values(saved):
    path = saved(RETRY.replace("1-p", "q").replace("dtmc", "dtmc const double q = 0.75;"))
    assert number(path, "R=? [ F s=2 ]") == 4
    assert "divides them by their sum" in relisym.derive(path, "R=? [ F s=2 ]")[0].remarks[0].text
    with pytest.raises(relisym.InputError, match=r"line 5: the probabilities sum to"):
        number(path, "R=? [ F s=2 ]", p=0.5)


def test_rounded_probabilities_are_scaled_with_a_warning(saved):
    text = "dtmc module M s : [0..2]; [] s=0 -> 0.333333:(s'=1) + 0.666666:(s'=2); endmodule"
    with pytest.warns(ModelWarning, match="0.999999"):
        assert number(saved(text), "P=? [ F s=1 ]") == near(1 / 3)


@pytest.mark.parametrize(
    ("expression", "exact"),
    [
        ("22/7", 22 / 7),
        ("10-3-2+x", 7),
        ("12/3/2*x", 4),
        ("-x*-3", 6),
        ("round(-1.5)+round(2.5)+floor(-0.5)+ceil(x/4)", 2),
        ("mod(-1,3)+func(max,1,x,0)+min(x,0.5)", 4.5),
        ("pow(x,10)+pow(9.0,0.5)+x^3+pow(2.0,-x)", 1035.25),
        ("floor(log(8,x))+log(10,x)", 3 + sp.log(10, 2)),
        ("!x=3 & (false => x=1) ? 1 : 2", 1),
        ("x=1 ? 5 : x=2 ? 6 : 7", 6),
        ("(true | false & false) & (x>1 <=> x<3) & x>1=true ? 1 : 0", 1),
        ("pow(x,0.5)>1.414 & 0.1+0.2=0.3 ? 1e1 : 1/(x-2)", 10),
    ],
)
def test_expressions(saved, expression, exact):
    text = f"dtmc module M x : [-2..2] init 2; endmodule rewards true : {expression}; endrewards"
    assert number(saved(text), "R=? [ I=0 ]") == near(exact)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dtmc", "mdp", "line 1: the model type 'mdp' is not supported"),
        ("dtmc", "pta", "'pta'"),
        ("dtmc", "", "--kind"),
        ("dtmc", "dtmc init true endinit", "init ... endinit"),
        ("dtmc", "dtmc system sender endsystem", "system ... endsystem"),
        ("[0..2]", "clock", "clock"),
        ("-> p", "-> [0.1,0.2]", "interval"),
        ("(s'=2);", "(s'=2)", "line 7: unexpected 'endmodule'; expected .*';'"),
        ("(s'=2)", "(s'=3)", r"line 6: .* out of its range \[0..2\] in the state \(s=1\)"),
        ("(s'=2)", "(s'=s/1)", "expected an integer, not a double"),
        ("(s'=2)", "(z'=2)", "'z' is not a variable of module sender"),
        ("(s'=2)", "(s'=2)&(s'=1)", "already updated"),
        ("(s'=2)", "0.5:(s'=2)", "sum to 0.5, not 1"),
        ("(s'=2)", "-1:(s'=2)+2:true", "probability is negative"),
        ("(s'=2)", "1/(s-1):(s'=2)", "division by zero, in the state"),
        ("[] s=1", "[] s", "expected a condition"),
        ("[] s=1", "[] ss=1", "unknown name 'ss'; did you mean 's'"),
        ("[] s=1", "[] s=1=>true=>true", "brackets"),
        ("0.25", "1.25", "probability is negative"),
        ("0.25", "p", "refers to itself"),
        ("0.25", "s", "expected a constant"),
        ("[send] true", "[sent] true", "unknown action 'sent'"),
        ("dtmc", "dtmc const int s = 1;", "already declared"),
        ("dtmc", "dtmc module copy = sender [ send=go ] endmodule", "'s' must be renamed"),
    ],
)
def test_a_faulty_program_is_refused_with_its_place(saved, old, new, message):
    with pytest.raises(relisym.InputError, match=message):
        relisym.load(saved(RETRY.replace(old, new)))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("P=? [ X<=2 s=1 ]", "bound on X"),
        ("E [ F s=1 ]", "path quantifiers"),
        ("P=? [ F G s=1 ]", "LTL"),
        ("P=? [ !(s=0 U s=1) ]", "LTL"),
        ("T=? [ C<=3 ]", "only F"),
        ("Pmax=? [ F s=1 ]", "'Pmax' is not supported"),
        ("P=? [ F P>0.5 [ F s=1 ] ]", "nested"),
        ("P=? [ F s=1 {s=0} ]", "filters"),
        ("P=? [ F (s=1 & F s=2) ]", "LTL"),
        ("P>=1.5 [ F s=1 ]", "from 0 to 1"),
        ("filter(max, P=? [ F s=1 ], s=0)", r"filter\(...\) is not supported"),
        ('R{"time"}=? [ S ]', "unknown reward 'time'"),
        ('S=? [ "don" ]', "unknown label 'don'"),
        ("at(S=? [ s>p ], p=0.5)", "selects its states with p = 1/4"),
        ("P=? [ F<=T s=1 ]", "not T"),
        ("P=? [ F<=1.5 s=1 ]", "whole steps"),
        ("P=? [ F[3,2] s=1 ]", "runs backwards"),
    ],
)
def test_a_query_outside_the_subset_is_refused_by_name(saved, query, message):
    with pytest.raises(relisym.InputError, match=message):
        relisym.evaluate(saved(RETRY), query)


def test_too_many_states_are_refused(saved, monkeypatch):
    monkeypatch.setattr("derivations.limits.CHAIN_STATES", 1000)
    with pytest.raises(relisym.LimitError, match="limit of 1,000 states"):
        relisym.load(saved(QUEUE), values={"n": 10**12})


def test_a_formula_for_a_large_chain_is_refused_at_once(saved):
    with pytest.raises(relisym.LimitError, match="numbers are still available"):
        relisym.derive(saved(QUEUE), "S=? [ x=0 ]", values={"n": 2500})


def test_a_larger_chain_asks_which_formulas_are_wanted(saved):
    path = saved(QUEUE + 'label "down" = x=n;')
    with pytest.raises(relisym.InputError, match=r"151 states.*steady\(down\), availability"):
        relisym.derive(path, values={"n": 150})


def test_a_few_steps_of_a_large_dtmc_have_a_formula(saved, monkeypatch):
    monkeypatch.setattr("derivations.limits.FORMULA_STATES", 10)
    walk = """dtmc const double p;
    module walk x : [0..30]; [] x<30 -> p : (x'=x+1) + 1-p : true; endmodule
    rewards true : x; endrewards"""
    claims = ("P=? [ F<=3 x=3 ] = p^3", "R=? [ I=4 ] = 4*p", "R=? [ C<=3 ] = 3*p")
    assert [row.verdict for row in relisym.check(saved(walk), *claims)] == ["proved"] * 3
