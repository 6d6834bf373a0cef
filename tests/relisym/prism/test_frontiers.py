"""Exploring a frontier in arrays finds the chain that exploring one state at a time finds."""

from collections import Counter

import pytest

import relisym
from relisym.prism import columns, explorer, frontiers, variables

PROGRAM = """{kind}
const double p = 0.25;
global g : [-1..1];
formula load = x+y*2-z;
module A
  x : {range} init 1; b : bool;
  [go] x<4 & (load<7 | b) -> p : (x'=x+1) + 1-p : (b'=!b)&(x'=max(x-1, 0));
  [go] x=2 -> true;
  [] x>0 & g<1 -> 1/x : (g'=g+1) + 1-1/x : (x'=load>3 ? 0 : min(x, y));
endmodule
module B
  y : [0..3]; z : {range};
  [go] y<3 -> 0.5 : (y'=y+1) + 0.5 : (z'=mod(z+x, 3));
  [] y>0 & floor(x/y)=1 -> (y'=0)&(g'=-1);
endmodule
label "heavy" = !(load<=3) & x!=z;
rewards [go] b : x; load>2 : y/2; endrewards
"""


def described(path):
    chain = relisym.load(path).family
    layout, names = chain.layout, list(chain.names)
    moves = Counter((names[i], names[j], chain.term(k)) for i, j, k in layout.moves())
    earned = Counter((names[i], chain.term(k)) for i, k in chain.reward_entries("1", True))
    return moves, earned, {label: {names[i] for i in s} for label, s in layout.labels.items()}


@pytest.mark.parametrize(("kind", "span"), [("ctmc", "[0..4]"), ("dtmc", "int")])
def test_both_ways_find_the_same_chain(saved, monkeypatch, kind, span):
    path = saved(PROGRAM.format(kind=kind, range=span))
    monkeypatch.setattr(explorer, "_WIDE_FRONTIER", 10**9)
    expected = described(path)
    outcomes, expand = [], frontiers.Frontiers.expand

    def noting_success(*arguments):
        outcomes.append(expand(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(frontiers.Frontiers, "expand", noting_success)
    monkeypatch.setattr(explorer, "_WIDE_FRONTIER", -100)
    monkeypatch.setattr(variables, "_MANY_STATES", 0)
    monkeypatch.setattr(columns, "_FEW_BITS", 1)
    assert described(path) == expected
    # The guarded division sends some frontiers back to be taken one state at a time.
    assert set(outcomes) == {True, False}


def test_a_fault_in_a_wide_frontier_names_its_state(saved, monkeypatch):
    monkeypatch.setattr(explorer, "_WIDE_FRONTIER", -100)
    path = saved("ctmc module M x : [0..2]; [] true -> (x'=x+1); endmodule")
    with pytest.raises(relisym.InputError, match=r"out of its range .* state \(x=2\)"):
        relisym.load(path)
