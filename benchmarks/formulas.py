"""One state's long-run probability as a formula, against Storm's state elimination.

Both sides are timed from a loaded model to the formula, and their formulas are then compared at
one point.
"""

import math
import tempfile
import time
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks import chains
from benchmarks.measuring import Row, apart, judged, seconds

OWN_SECONDS = 60
_SHAPES = {
    "repair": (chains.machine_repair, "machine repair, {:,} states"),
    "alike": (lambda n: chains.components(n, shared=True), "{} components sharing two rates"),
    "different": (chains.components, "{} different components"),
    "complete": (chains.complete, "complete graph, {} states"),
}
_AGAINST_STORM = [("repair", 100), ("repair", 200), ("alike", 7), ("complete", 5)]
_BEYOND_STORM = [("different", 4), ("complete", 6)]
# About ten times the states of each size above.
_LARGER = [
    ("repair", 1000),
    ("repair", 2000),
    ("alike", 10),
    ("complete", 50),
    ("different", 7),
    ("complete", 60),
]


def own(shape: str, size: int) -> dict[str, Any]:
    import relisym
    from derivations.algebra.nodes import Quantity
    from derivations.algebra.staging import Staged
    from derivations.deriver import Deriver
    from numeric.balls.numbers import ball, precision
    from numeric.formula import value_of

    model = chains.model(_SHAPES[shape][0](size))
    start = time.process_time()
    try:
        formula = Deriver(model).derive(Quantity("steady", "s0")).formula
    except relisym.LimitError:
        return {"seconds": time.process_time() - start, "form": "refused by the budget"}
    spent = time.process_time() - start
    with precision(200):
        value = float(ball(value_of(formula, model.defaults)).log())
    form = f"{len(formula.stages):,} stages" if isinstance(formula, Staged) else "written out"
    return {"seconds": spent, "logarithm": value, "form": form}


def storm(shape: str, size: int) -> dict[str, Any]:
    import stormpy
    import sympy as sp

    edges = _SHAPES[shape][0](size)
    values = chains.values(edges)
    lines = ["ctmc", *(f"const double {name};" for name in values), "module chain"]
    lines.append(f"s : [0..{max(i for i, _, _ in edges)}] init 0;")
    lines += [f"<> s={i} -> {rate} : (s'={j});" for i, j, rate in edges]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.prism")
        path.write_text("\n".join([*lines, "endmodule"]), encoding="utf-8")
        program = stormpy.parse_prism_program(path)
    (share,) = stormpy.parse_properties("S=? [ s=0 ]", program)
    model = stormpy.build_model[stormpy.RationalFunction](program, share)
    setting = stormpy.environments.default(model)
    setting.solver().set_linear_equation_solver_type(
        stormpy.environments.EquationSolverType.ELIMINATION
    )
    start = time.process_time()
    result = stormpy.model_checking(model, share, only_initial_states=True, environment=setting)
    formula = sp.sympify(str(result.get_value(model.initial_states[0])))
    spent = time.process_time() - start
    value = Fraction(str(formula.xreplace({sp.Symbol(k): v for k, v in values.items()})))
    return {"seconds": spent, "logarithm": math.log(value.numerator) - math.log(value.denominator)}


def _cost(found: dict[str, Any] | None) -> str:
    if found is None:
        return f"over {OWN_SECONDS} s"
    return f"{seconds(found['seconds'])}, {found['megabytes']:.0f} MB, {found['form']}"


def run() -> list[Row]:
    rows = []
    for shape, size in (*_AGAINST_STORM, *_BEYOND_STORM):
        mine = apart(own, shape, size, cap=OWN_SECONDS)
        measured, ratio = _cost(mine), None
        if mine and find_spec("stormpy"):
            cap = 20 if (shape, size) in _BEYOND_STORM else 90
            theirs = apart(storm, shape, size, cap=cap)
            if theirs and abs(theirs["logarithm"] - mine["logarithm"]) > 1e-10:
                raise RuntimeError(f"Storm's formula differs for {shape} {size}")
            ratio = (theirs["seconds"] if theirs else cap) / mine["seconds"]
            spent = seconds(theirs["seconds"]) if theirs else f"over {cap} s"
            measured += f"; Storm {spent}, {'over ' * (not theirs)}{ratio:,.0f} times as long"
        if (shape, size) in _BEYOND_STORM:
            target = judged("under 5 s", bool(mine and mine["seconds"] < 5))
        else:
            target = judged("20 times faster", None if ratio is None else ratio >= 20)
        rows.append((_SHAPES[shape][1].format(size), measured, target))
    return rows


def growth() -> list[Row]:
    return [
        (_SHAPES[shape][1].format(size), _cost(apart(own, shape, size, cap=OWN_SECONDS)), "")
        for shape, size in _LARGER
    ]
