"""What the commands share: reading the quantities asked for, and reporting progress."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.budget import time_limit
from derivations.errors import InputError, LimitError, RelisymError
from derivations.model.model import Model
from derivations.random_variables.nodes import is_random
from relisym.language import Scope
from relisym.language.builtins import too_large
from relisym.language.foreign import to_formula
from relisym.language.source import PlacedError
from relisym.printing.text import to_text

Progress = Callable[[int, int, str], None]
"""Called before each piece of work, with how many are done, how many there are, and its name."""


def read_quantities(model: Model, asked: Sequence[str | sp.Expr]) -> list[tuple[str, sp.Expr]]:
    """Each quantity's text and its formula."""
    scope = Scope.of(model)
    with time_limit(limits.READING_SECONDS, "reading the formula"):
        formulas = [to_formula(_spelled_out(model, item), scope) for item in asked]
    return [
        (item if isinstance(item, str) else to_text(formula, scope.declared_names()), formula)
        for item, formula in zip(asked, formulas, strict=True)
    ]


def _spelled_out(model: Model, item: str | sp.Expr) -> str | sp.Expr:
    """The name of a PRISM property stands for its text."""
    return model.properties.get(item.strip('"'), item) if isinstance(item, str) else item


def main_quantities(model: Model) -> list[str]:
    """What a command gives when it is asked for nothing."""
    if model.properties:
        return list(model.properties)
    main: list[Quantity] = model.family.main_quantities()
    if model.goal:
        main += model.goal.quantities
    names = [to_text(quantity) for quantity in main if quantity.name not in model.parameters]
    plain = {name: body for name, body in model.definitions.items() if not is_random(body)}
    names += [name for name, body in plain.items() if not isinstance(body, sp.Lambda)]
    if not names:
        raise InputError(f"{model.name} has no main quantities: name the ones that you want")
    return list(dict.fromkeys(names))


def in_words(reasons: Iterable[str]) -> str:
    """What an estimated value rests on, from the reasons that its methods gave."""
    return "; ".join(sorted(reasons))


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Make an error say which of the things asked for it concerns."""
    try:
        yield
    except PlacedError:
        raise
    except RelisymError as problem:
        problem.args = (f"{subject:.80}: {problem}",)
        raise
    except ValueError as problem:
        if "integer string conversion" not in str(problem):  # Python's own limit on digits
            raise
        raise LimitError(f"{subject:.80}: {too_large()}") from None
    except RecursionError:
        raise LimitError(f"{subject:.80}: the formula passes the limit on nesting") from None
