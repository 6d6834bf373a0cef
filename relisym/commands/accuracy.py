"""The account of an approximation, as a result and in words."""

from collections.abc import Callable, Iterator
from decimal import Decimal

import sympy as sp

from relisym.results.check import Approximation
from verify.claims import Accuracy, Approach
from verify.verdicts.evidence import too_far

Show = Callable[[sp.Basic], str]

_HUGE_ERROR = 10**4  # at the edge of the search, this is taken to mean that it has no bound


def approximation_of(accuracy: Accuracy, show: Show) -> Approximation:
    limits = tuple(_limit(approach, show) for approach in accuracy.exact_limits or ())
    leading = None if accuracy.leading_error is None else show(accuracy.leading_error)
    if accuracy.leading_factor:
        leading = f"{accuracy.leading_factor}*{leading}".replace("*1/", "/")
    return Approximation(
        tolerance=f"{Decimal(accuracy.tolerance.p) / accuracy.tolerance.q:f}",
        error=accuracy.error,
        worst_error=accuracy.worst_error,
        point=tuple(accuracy.worst_point.items()),
        exact_limits=limits,
        leading_error=leading,
        side=accuracy.side,
        side_proved=accuracy.is_side_proved,
        parameter=None if accuracy.parameter is None else show(accuracy.parameter),
        parameter_value=accuracy.place,
        curve=accuracy.curve,
        summary=tuple(_in_words(accuracy, limits, leading)),
    )


def _limit(approach: Approach, show: Show) -> str:
    together = " together" if len(approach.symbols) > 1 else ""
    return f"{' and '.join(map(show, approach.symbols))} -> {show(approach.target)}{together}"


def _in_words(accuracy: Accuracy, limits: tuple[str, ...], leading: str | None) -> Iterator[str]:
    if accuracy.error is not None:
        yield f"at the model's values the approximation is {too_far(accuracy.error)}"
    if accuracy.worst_error not in (None, "0") and accuracy.worst_point:
        yield _worst(accuracy)
    if limits:
        yield f"it becomes exact as {', or as '.join(limits)}"
    elif accuracy.exact_limits is not None:
        yield "no simple limit was found in which it becomes exact"
    if leading:
        others = " with the other parameters at their values" if accuracy.leading_factor else ""
        yield f"as {limits[0]}{others}, the leading term of its relative error is {leading}"
    if accuracy.side == "both":
        yield "it is too low at some values and too high at others"
    elif accuracy.side and accuracy.is_side_proved:
        yield f"it is proved to be always {accuracy.side} the true value, or equal to it"
    elif accuracy.side:
        yield f"it was {accuracy.side} the true value, or equal to it, wherever it was tried"


def _worst(accuracy: Accuracy) -> str:
    error = str(accuracy.worst_error)
    where = ", ".join(f"{name} = {value}" for name, value in accuracy.worst_point.items())
    text = f"the worst error found is {too_far(error)}, at {where}"
    if accuracy.is_worst_at_edge and abs(Decimal(error)) > _HUGE_ERROR:
        return f"{text}, and it grows further out"
    return text
