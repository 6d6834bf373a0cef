"""How wide a piece of LaTeX math will be, in digits, estimated without running LaTeX.

The widths are rough figures for LaTeX's default fonts, with the space around each sign. The tests
compile long formulas, and fail if one runs past the margin.
"""

import re
from functools import lru_cache

ROW_GAP = "[1ex]"  # after a line break in a set of cases
_TOKEN = re.compile(r"\\(?:begin|end)\{cases\}|\\[A-Za-z]+\*?|\\.|\S", re.DOTALL)
_SPACED = {"+", "-", "=", "<", ">", r"\leq", r"\geq", r"\neq", r"\sim", r"\times", r"\to"}
_WIDTHS = {
    **dict.fromkeys(_SPACED, 2.7),
    **dict.fromkeys("()|.,!", 0.8),
    **{r"\left": 0.9, r"\right": 0.9, r"\,": 0.4, r"\cdot": 1.5, r"\quad": 2.0, r"\infty": 2.0},
    **{r"\sum": 3.3, r"\int": 2.4, r"\sqrt": 2.0, r"\ln": 2.2, "m": 1.8, "w": 1.6},
    **{f"\\{word}": 0.5 + len(word) for word in ("exp", "sin", "cos", "tan", "cot", "lim")},
    **{f"\\{word}": 1.0 + len(word) for word in ("max", "min", "sinh", "cosh", "tanh")},
    **{f"\\arc{word}": 6.5 for word in ("sin", "cos", "tan")},
}
_WORDS = (r"\text", r"\mathrm", r"\operatorname", r"\operatorname*")
_SCRIPT_SCALE = 0.78


@lru_cache(maxsize=4096)
def width(latex: str) -> float:
    return _run(_TOKEN.findall(latex.replace(ROW_GAP, ""))[::-1])[0]


def _run(pending: list[str]) -> tuple[float, str]:
    """The width up to the end of a group or cell, and the token that ended it."""
    total = 0.0
    while pending:
        if pending[-1] in ("}", "&", "\\\\", r"\end{cases}"):
            return total, pending.pop()
        total += _item(pending)
    return total, ""


def _item(pending: list[str]) -> float:
    token = pending.pop()
    if token == "{":
        return _run(pending)[0]
    if token in (r"\frac", r"\binom"):
        return max(_item(pending), _item(pending)) + (0.6 if token == r"\frac" else 3)
    if token in ("^", "_"):
        return _SCRIPT_SCALE * _item(pending)
    if token in _WORDS:
        return _item(pending) * 0.85 + 0.3
    if token == r"\begin{cases}":
        columns, column, ending = [0.0, 0.0], 0, "&"
        while ending not in (r"\end{cases}", ""):
            cell, ending = _run(pending)
            columns[column] = max(columns[column], cell)
            column = int(ending == "&")
        return sum(columns) + 4.5
    letter = 1.6 if token.isupper() else 1.2
    return _WIDTHS.get(token, 1.0 if token.isdigit() else letter)
