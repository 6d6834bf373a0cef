"""Numbers."""

import warnings

import sympy as sp

from derivations import limits
from derivations.algebra.guards import guarded_sympy
from derivations.budget import raised_budget, time_limit
from derivations.errors import InputError, LimitError, ModelWarning, RelisymError
from numeric.balls.estimates import estimates
from numeric.balls.numbers import decimal_text
from numeric.evaluator import Evaluator
from relisym.commands.asking import about, in_words, main_quantities, read_quantities
from relisym.reading.models import ModelLike, Values, prepared
from relisym.results.rows import Results
from relisym.results.value import Value


@guarded_sympy()
def evaluate(
    model: ModelLike,
    *quantities: str | sp.Expr,
    values: Values | None = None,
    digits: int = 15,
    budget: float = 1,
) -> Results[Value]:
    """The number that each quantity or formula has at the model's values.

    Args:
        model: a model, or the path of a model file.
        quantities: names or formulas, as text or as SymPy expressions; by default the main ones.
        values: values of parameters, in place of the model's own.
        digits: how many significant digits to give. A value whose digits rest on an estimate of
            the error, and not on a bound, says so in its field `estimated`.
        budget: multiplies the limit on time.

    >>> import relisym
    >>> unit = relisym.model("formulas", parameters={"rate": 0.001})
    >>> print(relisym.evaluate(unit, "exp(-100*rate)", digits=6))
    exp(-100*rate) = 0.904837
    """
    if not isinstance(digits, int) or digits < 1:
        raise InputError("digits must be a whole number, at least 1")
    if digits > limits.SHOWN_DIGITS:
        raise LimitError(f"{digits} digits passes the limit of {limits.SHOWN_DIGITS:,}")
    evaluator = Evaluator(prepared(model, values))
    asked = read_quantities(evaluator.model, quantities or main_quantities(evaluator.model))
    rows, left_out = [], []
    for text, formula in asked:
        try:
            with raised_budget(budget):
                rows.append(_value(evaluator, text, formula, digits))
        except RelisymError as problem:
            if quantities:
                raise
            left_out.append(problem)
    if not rows:
        raise left_out[0]
    for cause in left_out:
        warnings.warn(f"no value for {cause}", ModelWarning, stacklevel=3)
    return Results(rows)


def _value(evaluator: Evaluator, text: str, formula: sp.Expr, digits: int) -> Value:
    with about(text), time_limit(limits.EVALUATION_SECONDS, "the evaluation"), estimates() as why:
        number = evaluator.rounded(formula, evaluator.model.defaults, digits)
    estimated = in_words(why) or None
    return Value(quantity=text, value=decimal_text(number, digits), estimated=estimated)
