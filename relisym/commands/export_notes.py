"""The words in an exported file: each function's description, and the header with its self-test."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import PurePath

import sympy as sp

import relisym
from derivations.model.family import Derivation
from derivations.model.model import Model
from numeric.export.routine import MARK, SMALLEST
from relisym.language import Scope
from relisym.printing.text import to_text
from verify.exports.self_test import Miss, Trial

_LONGEST_FORMULA = 4_000
_LISTED_MISSES = 5
_SOLVED = (
    "The code solves the chain itself, by a method that never subtracts, so it stays accurate "
    "where rates coincide and where the result is tiny."
)
Trials = Mapping[str, Trial]


class AccuracyWarning(UserWarning):
    """Exported code missed the target in its self-test, or could not be tested."""


def description(
    model: Model, text: str, shown: Derivation | None, conditions: Sequence[sp.Basic], solved: bool
) -> list[str]:
    declared = Scope.of(model).declared_names()
    formula = to_text(shown.formula, declared) if shown else ""
    lines = [f"{text} = {formula}" if formula != text else text]
    if not formula or len(formula) > _LONGEST_FORMULA:
        pointer = "The formula is long; `relisym derive` prints it."
        lines = [text[:_LONGEST_FORMULA], "", pointer]
    if conditions:
        lines += ["", "Conditions:", *(f"    {to_text(c, declared, False)}" for c in conditions)]
    remarks = [
        f"{r.text} {to_text(r.formula, declared)}" if r.formula is not None else r.text
        for r in (shown.remarks if shown else ())
    ]
    remarks += [_SOLVED] * solved
    return [*lines, *([""] if remarks else []), *remarks]


def header(model: Model, trials: Trials, target: float) -> list[str]:
    lines = [f"{MARK} {relisym.__version__} from {PurePath(model.name).name}.", ""]
    lines.append(
        "Self-test at seeded points across the ranges. The target is a relative error of "
        f"{target:g}, for results above {SMALLEST:g}."
    )
    for name, trial in trials.items():
        lines.append(f"    {name}: {_summary(trial)}")
        lines += [f"        {_place(miss)}" for miss in trial.misses[:_LISTED_MISSES]]
    return lines


def warn(text: str) -> None:
    warnings.warn(text, AccuracyWarning, stacklevel=4)


def warn_of_misses(trials: Trials) -> None:
    for name, trial in trials.items():
        if not trial.points or trial.misses:
            where = f" {_place(trial.misses[0])}" if trial.misses else ""
            warn(f"{name}: {_summary(trial)}{where}")


def _summary(trial: Trial) -> str:
    if not trial.points:
        return f"NOT TESTED, since {trial.obstacle}."
    text = (
        f"worst relative error {trial.worst:.1e} at {trial.points} points, against {trial.method}"
    )
    if trial.unchecked:
        text += f"; {trial.unchecked} more had no reference value"
    missed = f" MISSES THE TARGET at {len(trial.misses)} of them:" if trial.misses else ""
    return f"{text}.{missed}"


def _place(miss: Miss) -> str:
    point = ", ".join(f"{symbol.name} = {float(value)!r}" for symbol, value in miss.point.items())
    subject = f"the derivative in {miss.variable.name} is " if miss.variable else ""
    place = f" at {point}" if point else ""
    return f"{subject}{miss.found!r} in place of {miss.expected!r}{place}"
