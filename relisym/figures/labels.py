"""Labels in the model's notation.

A label is plain text unless it reads as a formula that has a symbol of its own. Then it is set
from LaTeX that relisym printed, so what the user typed never reaches a typesetter.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.errors import RelisymError
from derivations.model.model import Model
from relisym.figures.data import Chart, ContourMap, Diagram
from relisym.language import Scope, parse_formula
from relisym.printing.latex import to_latex
from relisym.printing.vocabulary import Vocabulary

Shown = TypeVar("Shown", bound=Chart | ContourMap | Diagram)

# The variables in the label of a mark: "min 4 at x = 2, y = 3".
_VARIABLE = re.compile(r"(?:(?<= at )|(?<=, ))(\w+)(?= = )")


def with_notation(picture: Shown, model: Model) -> Shown:
    """The picture, with LaTeX for each label that the model's notation changes."""
    words = Vocabulary.of(model)
    if isinstance(picture, Diagram):
        states = (state.name for state in picture.states)
        math = {name: words.label(name) for name in states if name in model.notation}
        math |= {arrow.text: arrow.latex for arrow in picture.arrows if model.notation}
    else:
        found = ((label, _latex(label, model, words)) for label in _labels(picture))
        math = {label: latex for label, latex in found if latex}
    return replace(picture, math=math)


def _labels(picture: Chart | ContourMap) -> Iterator[str]:
    if isinstance(picture, Chart):
        yield from (picture.x_label, picture.y_label, *(curve.label for curve in picture.curves))
    else:
        yield from (picture.label, picture.x.label, picture.y.label)
    for mark in picture.marks:
        yield from _VARIABLE.findall(mark.label)


def _latex(label: str, model: Model, words: Vocabulary) -> str | None:
    scope = Scope.of(model)
    plain = {name for name in model.definitions if name not in scope.formulas_with_arguments}
    # A definition is shown by its name, so it is read as a quantity, which stays opaque.
    stubs = {name: Quantity(name) for name in plain}
    try:
        formula = parse_formula(label, scope.with_stubs(stubs))
    except RelisymError:
        return None
    formula = formula.xreplace({stub: sp.Symbol(name) for name, stub in stubs.items()})
    latex = to_latex(formula, words, abbreviate=False)
    return None if latex == to_latex(formula, set(words), abbreviate=False) else latex


def set_label(label: str, math: Mapping[str, str], as_text: Callable[[str], str]) -> str:
    """The label with its math between dollar signs, and the rest passed through `as_text`."""
    parts = [label] if label in math else _VARIABLE.split(label)
    return "".join(f"${math[part]}$" if part in math else as_text(part) for part in parts)
