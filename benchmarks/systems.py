"""Fault trees beside SCRAM, and the formula of a ladder network.

The Aralia trees are not part of relisym. Name their folder in the variable RELISYM_ARALIA, or run
`python -m benchmarks.systems --aralia FOLDER`.
"""

import argparse
import os
import re
import resource
import shutil
import subprocess
import time
from pathlib import Path

import relisym
from benchmarks.measuring import Row, judged, seconds
from derivations.deriver import Deriver
from relisym.commands.asking import read_quantities

TREES = ("baobab1", "cea9601", "das9601", "edf9202", "edf9203", "isp9602", "jbd9601")


def ladder(rungs: int) -> "relisym.Model":
    """Three blocks for each rung, every one with a rate of its own."""
    ends = []
    for k in range(rungs):
        left, right = (f"u{k}", f"v{k}") if k else ("source", "source")
        ends += [(left, f"u{k + 1}"), (right, f"v{k + 1}"), (f"u{k + 1}", f"v{k + 1}")]
    return relisym.model(
        "system",
        works=f"connected(source, v{rungs})",
        links=[f"{a} - {b} : p{k}" for k, (a, b) in enumerate(ends)],
        parameters={f"lambda_{k}": 0.001 for k in range(len(ends))},
        components={f"p{k}": {"life": f"exponential(rate=lambda_{k})"} for k in range(len(ends))},
    )


def _scram(*arguments: str) -> tuple[float, str]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(["scram", *arguments], capture_output=True, text=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, done.stdout


def _trees(folder: Path | None) -> list[Row]:
    work = "the Aralia trees: exact probability"
    paths = [folder / f"{name}.xml" for name in TREES] if folder else []
    if not paths or not all(path.is_file() for path in paths):
        return [(work, "not measured: RELISYM_ARALIA names no folder with the trees", "")]
    has_scram = shutil.which("scram") is not None
    start_up = _scram("--version")[0] if has_scram else 0.0
    relisym.evaluate(paths[0], "1")  # loads the libraries
    rows, ours, theirs = [], 0.0, 0.0
    for path in paths:
        start = time.process_time()
        value = float(relisym.evaluate(path, "unavailability")[0].value)
        spent = time.process_time() - start
        ours, beside = ours + spent, ""
        if has_scram:
            taken, report = _scram("--bdd", "--probability", "true", "-l", "1", str(path))
            printed = float(re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', report)[0])
            if abs(value - printed) > 1e-5 * printed:
                raise RuntimeError(f"{path.name}: relisym gives {value}, and SCRAM {printed}")
            theirs, beside = theirs + taken - start_up, f"; SCRAM {seconds(taken - start_up)}"
        rows.append((f"{path.stem}: exact probability", seconds(spent) + beside, ""))
    if not has_scram:
        return [*rows, (work, f"{seconds(ours)}; SCRAM is not installed", "")]
    measured = f"{seconds(ours)}; SCRAM {seconds(theirs)}"
    return [*rows, (work, measured, judged("twice SCRAM's time", ours <= 2 * theirs))]


def _ladder() -> list[Row]:
    relisym.derive(ladder(1), "reliability(t)")  # loads the libraries
    model, start = ladder(50), time.process_time()
    Deriver(model).derive(read_quantities(model, ["reliability(t)"])[0][1])
    alone = time.process_time() - start
    model, start = ladder(50), time.process_time()
    relisym.derive(model, "reliability(t)")
    whole = time.process_time() - start
    return [
        ("a ladder of 150 blocks: the formula", seconds(alone), judged("2 s", alone < 2)),
        ("the same, with its independent check and typesetting", seconds(whole), ""),
    ]


def run(folder: Path | None = None) -> list[Row]:
    named = os.environ.get("RELISYM_ARALIA")
    return [*_trees(folder or (Path(named) if named else None)), *_ladder()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aralia", type=Path, help="the folder of the Aralia trees")
    for row in run(parser.parse_args().aralia):
        print(*row, sep=" | ")
