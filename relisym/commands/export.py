"""Standalone code."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import sympy as sp

from derivations import limits
from derivations.algebra.guards import guarded_sympy
from derivations.budget import raised_budget, time_limit
from derivations.errors import InputError, RelisymError, UndefinedError, suggestion
from derivations.model.family import Derivation, Point
from numeric.evaluator import Evaluator
from numeric.export.languages import LANGUAGES, PLAIN_LANGUAGES, Language
from numeric.export.nodes import Run
from numeric.export.plain_kernels import LEAST_ACCURACY
from numeric.export.preparation import conditions_of, prepared_routine
from numeric.export.resolver import resolved
from numeric.export.routine import Routine
from numeric.export.sheets import sheet_of
from relisym.commands.asking import Progress, about, read_quantities
from relisym.commands.derive import checked_derivation
from relisym.commands.export_notes import Trials, description, header, warn, warn_of_misses
from relisym.reading.models import ModelLike, Values, prepared
from relisym.results.export import Export
from relisym.writing import output_format, refuse_own_input, write_atomically
from verify.exports.points import SEARCHES, large_counts, trial_points
from verify.exports.self_test import Trial, try_out
from verify.exports.truth import Truth, chain_size, truth_for

_LARGEST_SHOWN_CHAIN = 12
_WATCHED = "The result is #N/A where cancellation would leave it fewer than about six digits."
_NO_COMPILER = Trial(obstacle="no working C compiler was found")


@dataclass(frozen=True)
class _Job:
    """One quantity to export: as it was written, and as it was read."""

    evaluator: Evaluator
    name: str
    text: str
    expr: sp.Expr
    gradient: bool
    language: Language
    as_written: bool = False  # with the user's integrals and sums, and not their closed forms
    thorough: bool = False  # with the slower search for forms that plain code has


@guarded_sympy()
def export(
    model: ModelLike,
    *quantities: str,
    to: str = "python",
    output: str | os.PathLike[str] | None = None,
    values: Values | None = None,
    gradient: bool = False,
    budget: float = 1,
    progress: Progress | None = None,
    plain: bool = False,
) -> Export:
    """Standalone code, or a workbook, for each `NAME=QUANTITY` or `QUANTITY`.

    The code is tested at seeded points, and its header records the worst error.

    Args:
        model: A model, or the path of its file. Its values become the defaults.
        quantities: Formulas over the model's quantities, each with an optional name.
        to: "python", "c" or "excel".
        output: The file to write. A workbook needs one, ending in .xlsx.
        values: Other default values for some parameters.
        gradient: Whether each function gets a companion `NAME_gradient`.
        budget: A factor on the limits of the work.
        progress: Called before each quantity with the number done, the total and its text.
        plain: Whether to write only the formula, in doubles and with no runtime.

    Example:
        >>> import relisym
        >>> code = relisym.export("examples/pumps.toml", "risk=1 - reliability(t)")
        >>> risk = code.function("risk")(t=[10, 100])
    """
    if to not in LANGUAGES:
        raise InputError(f"unknown language '{to}'{suggestion(to, LANGUAGES)}")
    if not quantities:
        raise InputError("name at least one quantity to export")
    language = (PLAIN_LANGUAGES if plain else LANGUAGES)[to]
    path = None if output is None else Path(output)
    _check_options(language, path, gradient)
    evaluator = Evaluator(prepared(model, values))
    if path:
        refuse_own_input(path, evaluator.model.name)
    names, texts = zip(*(_named(request, language) for request in quantities), strict=True)
    public = [name + suffix for name in names for suffix in ("", "_gradient")[: 1 + gradient]]
    if twice := [name for name in public if public.count(name) > 1]:
        raise InputError(
            f"two functions would be called '{twice[0]}'; name them with NAME=QUANTITY"
        )
    routines = []
    trials: dict[str, Trial] = {}
    with raised_budget(budget):
        for done, (text, expr) in enumerate(read_quantities(evaluator.model, texts)):
            if progress:
                progress(done, len(names), text)
            with about(text):
                routine, tried = _best(_Job(evaluator, names[done], text, expr, gradient, language))
            routines.append(routine)
            trials |= tried
    if language.pack:  # a cell may have had to give way to another name, whatever its case
        public = list(sheet_of(routines).results)
        trials = dict(zip(public, trials.values(), strict=True))
    notes = header(evaluator.model, trials, language.target)
    code = language.write(routines, notes)
    if path:
        write_atomically(path, language.pack(routines, notes) if language.pack else code)
    warn_of_misses(trials)
    errors = [trial.worst if trial.points else None for trial in trials.values()]
    worst = None if None in errors else max(error or 0.0 for error in errors)
    return Export(code=code, language=to, names=tuple(public), path=path, worst_error=worst)


def _check_options(language: Language, path: Path | None, gradient: bool) -> None:
    if gradient and not language.has_runtime:
        raise InputError(
            "plain code and workbooks have no --gradient; export a derivative as a quantity of "
            "its own, such as 'slope=diff(mttf, mu)'"
        )
    if not language.pack:
        if path and path.suffix.lower() == ".xlsx":
            raise InputError(f"{path}: a workbook is written with --to excel")
    elif path is None:
        raise InputError("a workbook cannot be printed; name its file with -o FILE.xlsx")
    else:
        output_format(path, ["xlsx"])


def _named(request: str | sp.Expr, language: Language) -> tuple[str, str | sp.Expr]:
    match = re.fullmatch(r"\s*([^\W\d_]\w*)\s*=(?![=?])(.*)", str(request), re.DOTALL)
    if match:
        return language.function_name(match[1]), match[2].strip()
    words = "_".join(re.findall(r"[^\W_]+", str(request)))
    is_plain = re.fullmatch(r"[^\W\d_][\w.]*(\([\w\s,]*\))?", str(request).strip())
    return language.function_name(words if is_plain else "formula"), request


def _best(job: _Job) -> tuple[Routine, Trials]:
    """The routine with its self-test. If that misses the target, another version may do better."""
    language = job.language
    routine, formula, conditions = _prepared(job)
    truth = truth_for(job.evaluator, job.expr, formula)
    points = trial_points(job.evaluator, job.expr, formula, conditions, truth.points)
    if points and language.lacks_decimals:
        points += large_counts(job.evaluator, formula, conditions, points[0])
    trials = _tried(routine, language, truth, points)
    # The closed form of an integral or a sum can cancel where the original does not.
    is_closed = job.expr.has(sp.Integral, sp.Sum) and not routine.formula.has(Run, *SEARCHES)
    versions = [replace(job, as_written=True)] * (is_closed and language.has_runtime)
    versions += [replace(job, thorough=True)] * language.lacks_decimals
    for version in versions:
        if not any(trial.misses for trial in trials.values()):
            break
        with suppress(RelisymError):
            other = _prepared(version)[0]
            if _misses(again := _tried(other, language, truth, points)) < _misses(trials):
                routine, trials = other, again
    if language.pack and any(trial.worst > LEAST_ACCURACY for trial in trials.values()):
        # Nobody reads the notes before changing a cell, so it must not show a wrong number.
        routine = replace(routine, watched=True, description=(*routine.description, _WATCHED))
        trials = _tried(routine, language, truth, points)
    return routine, trials


def _misses(trials: Trials) -> float:
    return sum(len(trial.misses) if trial.points else math.inf for trial in trials.values())


def _prepared(job: _Job) -> tuple[Routine, sp.Expr, sp.Basic]:
    """The routine, and its formula and condition before they were rewritten."""
    model, has_runtime = job.evaluator.model, job.language.has_runtime
    with time_limit(limits.DERIVATION_SECONDS, "the derivation"):
        found = resolved(job.evaluator.deriver, job.expr, job.gradient, job.as_written, has_runtime)
    if found.formula in (sp.nan, sp.zoo):
        raise UndefinedError("it has no value: it divides by zero, or subtracts inf from inf")
    shown = _shown(job.evaluator, job.expr, found)
    used = model.symbols_of(job.expr) | found.formula.free_symbols
    used |= {other for s in used if s in model.ranges for other in model.ranges[s].free_symbols}
    conditions = conditions_of(model, found, used)
    used = used.union(*(condition.free_symbols for condition in conditions))
    arguments = tuple(p for p in model.parameters.values() if not p.free or p.symbol in used)
    notes = description(model, job.text, shown, conditions, found.formula.has(Run))
    unused = frozenset(p.symbol for p in arguments if p.symbol not in used and p.value is None)
    draft = Routine(job.name, found.formula, arguments, tuple(notes), unused=unused)
    with time_limit(limits.DERIVATION_SECONDS, "the rewriting"):
        routine = prepared_routine(
            draft, model.region, conditions, job.gradient, has_runtime, job.thorough
        )
    return routine, found.formula, sp.And(*conditions)


def _shown(evaluator: Evaluator, expr: sp.Expr, found: Derivation) -> Derivation | None:
    """The formula for the docstring, as `derive` checks and shows it; None for a large chain.

    It needs no check here if the self-test works from the model: for a chain, and for a search,
    integral or sum that the family has a numeric method of its own for.
    """
    model = evaluator.model
    if size := chain_size(model, expr, found.formula):
        if not found.formula.has(Run):
            return found
        if size > _LARGEST_SHOWN_CHAIN:
            return None
        with time_limit(limits.DERIVATION_SECONDS, "the derivation"):
            return evaluator.deriver.derive(expr)
    if found.formula.has(*SEARCHES) and model.methods.solve and not model.goal:
        return found
    derivation, unverified = checked_derivation(evaluator, expr)
    if unverified and not model.functions:
        warn(f"the formula could not be checked against the model: {unverified}")
    return derivation


def _tried(routine: Routine, language: Language, truth: Truth, points: list[Point]) -> Trials:
    """The self-test of a routine and of its gradient."""
    call, trials = language.load(routine), {}
    for gradient in (False, True)[: 1 + (routine.gradient is not None)]:
        trial = call and try_out(call, routine, truth, points, gradient, language.target)
        trials[routine.name + "_gradient" * gradient] = trial or _NO_COMPILER
    return trials
