"""Numeric optima: of a cost with integrals in it, and over a whole and a real variable together."""

import time
from typing import Any

from benchmarks.measuring import ROOT, Row, apart, judged, seconds

_TARGET_SECONDS = 5
_WORK = {
    "delay": "The best interval of a delay-time policy, 12 digits",
    "joint": "The best number and period of imperfect overhauls, under a constraint, 15 digits",
}


def timed(work: str) -> dict[str, Any]:
    import relisym

    start = time.process_time()
    if work == "joint":
        model = relisym.load(ROOT / "examples" / "imperfect-maintenance.toml")
        relisym.evaluate(model, "optimum.N", "optimum.T", "optimum.value")
    else:
        model = relisym.model(
            "formulas",
            laws={"X": "exponential(rate=1/120)", "D": "weibull(shape=2, scale=25)"},
            define={
                "seen": "T*ceil(X/T)",
                "spent": "2*floor(X/T) + piecewise(300 if X + D < seen, 32 otherwise)",
            },
            parameters=["T"],
            optimize={"minimize": "expect(spent)/expect(min(seen, X + D))", "over": "T"},
        )
        relisym.evaluate(model, "optimum.T", "optimum.value", digits=12)
    return {"seconds": time.process_time() - start}


def run() -> list[Row]:
    rows = []
    for work, title in _WORK.items():
        found = apart(timed, work, cap=60)
        is_met = found is not None and found["seconds"] <= _TARGET_SECONDS
        measured = seconds(found["seconds"]) if found else "over 60 s"
        rows.append((title, measured, judged(f"{_TARGET_SECONDS} s", is_met)))
    return rows
