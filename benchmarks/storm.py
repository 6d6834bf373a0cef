"""PRISM queries beside Storm: processor time from the file to the number, start-up aside.

For a model of your own:  python -m benchmarks.storm FILE QUERY [CONSTANT=VALUE ...]
"""

import gc
import math
import re
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import relisym
from benchmarks.measuring import Row, judged, seconds
from relisym.prism.program import read_program

STATIONS = """ctmc
const int n = 3;
module north
  a : [0..n] init n; on_a : bool;
  [] a>0 -> a*0.002 : (a'=a-1);
  [call_a] a<n & !on_a -> 12 : (on_a'=true);
  [done_a] on_a & a<n -> 1.5 : (on_a'=false) & (a'=a+1);
endmodule
module south = north [a=b, on_a=on_b, call_a=call_b, done_a=done_b] endmodule
module west = north [a=c, on_a=on_c, call_a=call_c, done_a=done_c] endmodule
module crew
  busy : bool; awake : bool init true;
  [call_a] awake & !busy -> (busy'=true); [done_a] true -> (busy'=false);
  [call_b] awake & !busy -> (busy'=true); [done_b] true -> (busy'=false);
  [call_c] awake & !busy -> (busy'=true); [done_c] true -> (busy'=false);
  [] awake -> 0.0625 : (awake'=false);
  [] !awake -> 0.125 : (awake'=true);
endmodule
label "short" = a+b+c<5;
rewards a+b+c<8 : 1; endrewards
"""
CONTROLLER = """ctmc
module channel
  u : [0..3];
  [] u=0 -> 1e-5 : (u'=1) + 2e-7 : (u'=3);
  [] u=1 -> 0.02 : (u'=0) + 1e-4 : (u'=2);
  [] u=2 -> 0.001 : (u'=0) + 1e-5 : (u'=3);
endmodule
module second = channel [u=v] endmodule
module third = channel [u=w] endmodule
module probes
  p : [0..5] init 5;
  [] p>0 -> p*4e-7 : (p'=p-1);
endmodule
module watchdog
  missed : [0..7];
  [] missed<7 & u+v+w>0 -> 0.015 : (missed'=missed+1);
  [] missed>0 & missed<7 & u+v+w=0 -> 0.015 : (missed'=0);
endmodule
label "tripped" = missed=7 | p<3;
rewards missed<7 & p>2 : 1; endrewards
"""
INSPECTION = """dtmc
const int lot = 141;
module line
  made : [0..lot]; rejects : [0..lot]; stage : [0..2]; worn : bool; bad : bool;
  [] stage=0 & made<lot -> (worn ? 0.2 : 0.03) : (stage'=1) & (bad'=true)
                         + (worn ? 0.8 : 0.97) : (stage'=1);
  [] stage=1 & bad -> 0.9 : (stage'=2) & (bad'=false) & (rejects'=rejects+1)
                    + 0.1 : (stage'=2) & (bad'=false);
  [] stage=1 & !bad -> (stage'=2);
  [] stage=2 -> 0.05 : (stage'=0) & (made'=made+1) & (worn'=!worn)
              + 0.95 : (stage'=0) & (made'=made+1);
endmodule
"""

_WORKS = [
    ("repaired stations, failure by t = 2000", STATIONS, 'P=? [ F<=2000 "short" ]'),
    ("repaired stations, downtime until t = 2000", STATIONS, "R=? [ C<=2000 ]"),
    ("a controller, trip within 12 hours", CONTROLLER, 'P=? [ F<=43200 "tripped" ]'),
    ("a controller, uptime in 12 hours", CONTROLLER, "R=? [ C<=43200 ]"),
    ("a controller, trip within a week", CONTROLLER, 'P=? [ F<=604800 "tripped" ]'),
    ("an inspected lot (DTMC), reachability", INSPECTION, "P=? [ F made=lot & rejects<10 ]"),
]
_WARM_UP = (
    "ctmc const double p = 0.5; module M x : [0..50]; y : [0..50];"
    "[] x<50 -> p : (x'=x+1); [] y<50 -> 1-p : (y'=y+1); endmodule"
)
_REPEATS = 2


def _timed(work: Callable[[], tuple[float, int]]) -> tuple[float, float, int]:
    """The least time, the value, and the number of states."""
    times = []
    for _ in range(_REPEATS):
        read_program.cache_clear()
        gc.collect()
        start = time.process_time()
        found = work()
        times.append(time.process_time() - start)
    return min(times), *found


def _own(path: Path, query: str, digits: int) -> tuple[float, int]:
    model = relisym.load(path)
    return float(relisym.evaluate(model, query, digits=digits)[0]), len(model.family.names)


def _storm(path: Path, query: str) -> tuple[float, int]:
    import stormpy

    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    (formula,) = stormpy.parse_properties(query, program)
    model = stormpy.build_model[float](program, formula)
    result = stormpy.model_checking(model, formula, only_initial_states=True)
    return result.get_value(model.initial_states[0]), model.nr_states


def compared(work: str, text: str, query: str) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path, warm_up = Path(folder, "model.prism"), Path(folder, "warm.prism")
        path.write_text(text, encoding="utf-8")
        warm_up.write_text(_WARM_UP, encoding="utf-8")
        relisym.evaluate(warm_up, "P=? [ F<=1 x=2 ]", "P=? [ x<50 U y=2 ]")
        theirs = _timed(lambda: _storm(path, query)) if find_spec("stormpy") else None
        rows = []
        for digits, most in ((6, 1), (15, 2)) if re.search(r"[FGUC]<|I=", query) else ((15, 3),):
            spent, value, states = _timed(lambda digits=digits: _own(path, query, digits))
            measured, is_met = seconds(spent), None
            if theirs:
                if not math.isclose(value, theirs[1], rel_tol=1e-4):
                    raise RuntimeError(f"Storm gives {theirs[1]} for {query}, and relisym {value}")
                ratio = spent / theirs[0]
                measured += f", {ratio:.2g} times Storm's {seconds(theirs[0])}"
                is_met = ratio <= most
            target = judged("no slower" if most == 1 else f"{most} times", is_met)
            rows.append((f"{work}, {states:,} states, {digits} digits", measured, target))
    return rows


def run() -> list[Row]:
    return [row for work in _WORKS for row in compared(*work)]


if __name__ == "__main__":
    if sys.argv[1:]:
        file, asked, *settings = sys.argv[1:]
        content = Path(file).read_text(encoding="utf-8")
        for name, _, given in (setting.partition("=") for setting in settings):
            content = re.sub(rf"(const\s+(?:\w+\s+)?{name})\s*;", rf"\1 = {given};", content)
    for line in compared(asked, content, asked) if sys.argv[1:] else run():
        print(*line, sep=" | ")
