"""A birth-death chain of a million states."""

from functools import partial

import relisym
from benchmarks.measuring import ROOT, Row, judged, least_time, seconds


def run() -> list[Row]:
    model = relisym.load(ROOT / "examples/erasure-code.toml", values={"n": 10**6, "m": 999_000})
    rows = []
    for quantity in ("unavailability", "mttf"):
        time = least_time(partial(relisym.evaluate, model, quantity))
        work = f"`{quantity}` of a birth-death chain of a million states"
        rows.append((work, seconds(time), judged("under 5 s", time < 5)))
    return rows
