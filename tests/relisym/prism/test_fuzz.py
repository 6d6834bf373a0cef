"""Any text gives a result or one of our own errors. Set RELISYM_FUZZ_ROUNDS for a longer run."""

import contextlib
import os
import random
import re
import warnings

import pytest

import relisym

PROGRAM = """dtmc
const int n = 2; const double p = 0.25; const bool fast = true; const double r = p/2;
global g : [0..1];
formula room = x<n & !b;
module A
  x : [0..n] init 0; b : bool;
  [go] room -> p : (x'=x+1) + 1-p : (b'=fast);
  [] b => x=n -> (g'=1-g) & (x'=mod(x+1, n));
endmodule
module B = A [ x=y, b=c, p=r ] endmodule
label "full" = x=n | (y>0 ? c : false);
rewards "cost" [go] true : pow(2, x)*r; g=0 : max(x, floor(y/2), log(2, 3)); endrewards
"""
QUERIES = ['S=? [ "full" ]', "P=? [ !b U[1,3] x=n ]", 'R{"cost"}=? [ C<=4 ]', "R=? [ F x=1 ]"]
QUERIES += ["P>=0.5 [ G<=3 x<n ]", "P=? [ x/2<p W c ]", "T=? [ F b ]", 'P<1 [ X "deadlock" ]']
ODD = ["0", "-1", "0.5", "1e999", "1e-9999999999", "^", "t", "é", "\\", '"', "'", "ctmc", "or", "/"]
TOKEN = re.compile(r"""\w+'|"\w+"|[\d.]*\d|\w+|->|\.\.|[<>=]=|=>|\S""")


def sort_of(token):
    return token[-1:].isdigit(), token[-1:].isalpha()


def mutated(text, draw):
    tokens = TOKEN.findall(text)
    for _ in range(draw.choice((1, 1, 2, 3))):
        at = draw.randrange(len(tokens))
        if draw.random() < 0.5:  # another number mostly leaves the text valid
            at = draw.choice([k for k, token in enumerate(tokens) if token[:1].isdigit()] or [at])
        alike = [t for t in (*tokens, *ODD) if sort_of(t) == sort_of(tokens[at])]
        other = draw.choice(alike)
        forms = [other, other, other, "", f"{tokens[at]} {other}", f"({tokens[at]}/{other})"]
        tokens[at] = draw.choice(forms)
    return " ".join(tokens)


def test_mutated_programs_and_queries(saved):
    answered = 0
    for seed in range(int(os.environ.get("RELISYM_FUZZ_ROUNDS", "60"))):
        draw = random.Random(seed)
        query = draw.choice(QUERIES)
        program, query = (
            (mutated(PROGRAM, draw), query) if seed % 4 else (PROGRAM, mutated(query, draw))
        )
        with contextlib.suppress(relisym.RelisymError), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            answered += len(relisym.evaluate(saved(program), query))
    assert answered > 3


def chain_of(declaration, count):
    return "".join(declaration.format(k + 1, k) for k in range(count))


@pytest.mark.parametrize(
    ("head", "rate", "message"),
    [
        ("", "(" * 5000 + "1" + "+1)" * 5000, "nesting"),
        ("", "-" * 5000 + "1", "nesting"),
        ("", "pow(9, pow(9, 99))", "digits"),
        ("", "pow(1.5, 1e3000)", "digits"),
        ("", "pow(2, 1e-300)", "exponent"),
        ("const double p = 1;", "pow(p+2, -1e300)", "exponent"),
        ("", "(" + "x=1 ? 1 : " * 3000 + "2)", "cases"),
        ("", "1e9999999999999999999", "digits"),
        ("", "9" * 5000, "digits"),
        ("const c0 = 9;" + chain_of("const c{0} = c{1}*c{1};", 40), "c40", "digits"),
        ("formula f0 = x;" + chain_of("formula f{0} = f{1}+f{1};", 60), "f60", "terms"),
        (chain_of("formula f{1} = f{0};", 2000) + "formula f2000 = 1;", "f0", "nesting"),
        ("//" + "x" * 2**21, "1", "2 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_what_passes_a_limit_is_refused(saved, head, rate, message):
    path = saved(f"ctmc {head} module M x : [0..1]; [] x=0 -> {rate} : (x'=1); endmodule")
    with pytest.raises(relisym.LimitError, match=message):
        relisym.load(path)


@pytest.mark.parametrize(
    ("amount", "message"),
    [("max(pow(-1, r), 0)", "only whole powers"), ("max(pow(x, r-n), 1)", "no real value")],
)
def test_a_value_that_is_not_real_is_refused(saved, amount, message):
    path = saved(PROGRAM.replace("pow(2, x)*r", amount))
    with pytest.raises(relisym.InputError, match=message):
        relisym.evaluate(path, "R=? [ S ]")
