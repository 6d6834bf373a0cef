"""The values of a sheet's cells, computed from their text by a spreadsheet's rules.

They are stored in the workbook, and the self-test compares them. An error value is NaN here, and
the text "inf" is infinity: it is greater than every number, and arithmetic on it is an error.
"""

import re
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
from scipy import special

from numeric.export.runtime.doubles import Array
from numeric.export.sheets import Sheet

_TOKEN = re.compile(r'\d[\d.]*(?:E[-+]?\d+)?|[\w.]+\(?|"inf"|<[=>]|>=|\S')
_COMPARISONS = {
    "=": np.equal,
    "<>": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
# From the loosest to the tightest. All group from the left, and a minus sign is tighter still.
_LEVELS = ({"+": np.add, "-": np.subtract}, {"*": np.multiply, "/": np.divide}, {"^": np.power})
_ARITHMETIC: dict[str, Callable[..., Array | float]] = {
    "SQRT": np.sqrt,
    "EXP": np.exp,
    "LN": np.log,
    "SIN": np.sin,
    "COS": np.cos,
    "ATAN": np.arctan,
    "ABS": np.abs,
    "INT": np.floor,
    "MAX": np.maximum,
    "MIN": np.minimum,
    "POWER": lambda x, y: np.where((x == 0) & (y == 0), np.nan, np.power(x, y)),
    "ERF": special.erf,
    "ERFC": special.erfc,
    "GAMMALN": lambda x: np.where(x > 0, special.gammaln(x), np.nan),
    "_xlfn.GAMMA": special.gamma,
    "GAMMADIST": lambda x, shape, scale, _: special.gammainc(shape, x / scale),
    "PI": lambda: np.pi,
    "NA": lambda: np.nan,
    "AND": lambda *parts: reduce(np.minimum, parts),
    "OR": lambda *parts: reduce(np.maximum, parts),
}
_CHOICES: dict[str, Callable[..., Array]] = {
    "": lambda x: x,
    "IF": lambda case, x, y: np.where(np.isnan(case), np.nan, np.where(case != 0, x, y)),
    "IFERROR": lambda x, y: np.select([np.isnan(x)], [y], x),
    "ISERROR": lambda x: 1.0 * np.isnan(x),
    "ISNUMBER": lambda x: 1.0 * np.isfinite(x),
}


def recalculated(sheet: Sheet, inputs: Mapping[str, Array | float]) -> dict[str, Array]:
    values = {name: np.asarray(x, dtype=float) for name, x in inputs.items()}
    with np.errstate(all="ignore"):
        for name, text in (sheet.steps | sheet.results).items():
            values[name] = _Reader(text, values).comparison()
    return values


def _applied(function: Callable[..., Array | float], *arguments: Array) -> Array:
    value = function(*arguments)
    is_number = reduce(np.logical_and, map(np.isfinite, arguments), np.isfinite(value))
    return np.where(is_number, value, np.nan)


class _Reader:
    """A recursive-descent parser that computes as it reads."""

    def __init__(self, text: str, values: Mapping[str, Array]) -> None:
        self._tokens, self._values = ["", *reversed(_TOKEN.findall(text))], values

    def comparison(self) -> Array:
        left = self._operation(0)
        if self._tokens[-1] not in _COMPARISONS:
            return left
        compare, right = _COMPARISONS[self._tokens.pop()], self._operation(0)
        return np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))

    def _operation(self, level: int) -> Array:
        if level == len(_LEVELS):
            return self._operand()
        value = self._operation(level + 1)
        while self._tokens[-1] in _LEVELS[level]:
            value = _applied(_LEVELS[level][self._tokens.pop()], value, self._operation(level + 1))
        return value

    def _operand(self) -> Array:
        token = self._tokens.pop()
        if token == "-":
            return _applied(np.negative, self._operand())
        if not token.endswith("("):
            known = self._values.get(token)
            return np.array(float(token.strip('"'))) if known is None else known
        name, arguments = token[:-1], []
        while self._tokens[-1] != ")":
            arguments.append(self.comparison())
            if self._tokens[-1] == ",":
                self._tokens.pop()
        self._tokens.pop()
        if name in _CHOICES:
            return _CHOICES[name](*arguments)
        return _applied(_ARITHMETIC[name], *arguments)
