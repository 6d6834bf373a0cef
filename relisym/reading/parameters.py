"""The `[parameters]` table, ranges, and values given for one run."""

import re
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from derivations.algebra.nodes import Held
from derivations.algebra.parameters import POSITIVE, Parameter, Range
from derivations.errors import InputError, suggestion
from derivations.model.model import Model
from numeric.balls.numbers import precision
from numeric.formula import value_of
from relisym.language import Scope
from relisym.language.foreign import to_formula
from relisym.language.names import plain_name
from relisym.language.notation import KEYWORDS
from relisym.language.parser import Call, parse_call
from relisym.language.source import UnknownNameError
from relisym.reading import units
from relisym.reading.entries import Entry
from relisym.reading.repairs import with_decimal_point

_TRIAL_BITS = 256  # only to see that a constant has a real value


def is_name(name: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d_]\w*", name)) and name.isidentifier() and name not in KEYWORDS


def check_name(name: str, entry: Entry) -> str:
    if not is_name(name):
        raise entry.error(
            f"'{name}' cannot be a name: use letters, digits and _, start with a letter, "
            f"and avoid the words {', '.join(sorted(KEYWORDS))}"
        )
    return name


def new_name(written: str, entry: Entry, taken: Container[str] = ()) -> str:
    """The name that a declaration gives, which may be written in LaTeX."""
    name = check_name(plain_name(written), entry)
    if name in taken:
        raise entry.error(f"'{name}' is already declared")
    return name


def read_parameters(entry: Entry | None, time_unit: str = "") -> dict[str, Parameter]:
    if entry is None:
        return {}
    if isinstance(entry.value, Mapping):
        entries = entry.table()
    else:
        entries = {item.string(): replace(item, value={}) for item in entry.items()}
    parameters: dict[str, Parameter] = {}
    for written, item in entries.items():
        name = new_name(written, item, parameters)
        earlier = {known: parameter.symbol for known, parameter in parameters.items()}
        parameters[name] = _parameter(name, item, earlier, time_unit)
    return parameters


def _parameter(
    name: str, entry: Entry, earlier: Mapping[str, sp.Expr], time_unit: str
) -> Parameter:
    if isinstance(entry.value, Mapping):
        keys = entry.table(("value", "range", "integer"))
    else:
        keys = {} if entry.value is None else {"value": entry}
    integer = "integer" in keys and keys["integer"].flag()
    scope = Scope({**units.in_formulas(time_unit, earlier), **earlier})
    allowed = read_range(keys["range"], scope) if "range" in keys else POSITIVE
    if integer:
        allowed = whole_range(allowed)
    value = None
    if "value" in keys:
        with keys["value"].blamed():
            value = _finite(measured(keys["value"].value, time_unit, earlier))
    return Parameter(allowed.symbol(name, integer), allowed, value)


def whole_range(allowed: Range) -> Range:
    """The range with each numeric end moved to the nearest whole number inside it."""
    if allowed.low.is_number and allowed.low.is_finite:
        low = sp.ceiling(allowed.low) if allowed.low_closed else sp.floor(allowed.low) + 1
        allowed = replace(allowed, low=low, low_closed=True)
    if allowed.high.is_number and allowed.high.is_finite:
        high = sp.floor(allowed.high) if allowed.high_closed else sp.ceiling(allowed.high) - 1
        allowed = replace(allowed, high=high, high_closed=True)
    return allowed


def read_range(entry: Entry, scope: Scope) -> Range:
    text = entry.value.strip() if isinstance(entry.value, str) else ""
    if not re.fullmatch(r"[(\[].*,.*[)\]]", text, re.DOTALL):
        raise entry.error('expected a range in quotes, such as "(0, 1)" or "[0, inf)"')
    with entry.blamed():
        given = parse_call(f"range({text[1:-1]})", scope, ["range"], "range").positional
    ends = [end for end in given if not (isinstance(end, Call | tuple) or end.has(Held))]
    if not len(ends) == len(given) == 2:
        raise entry.error("a range has two ends, each a number or a formula in other parameters")
    low, high = ends
    width = high - low
    if width.is_extended_nonpositive or (width.is_number and not width.is_extended_positive):
        raise entry.error(f"the range {text} is empty: its first end must be the lower")
    closed = (text[0] == "[" and not low.is_infinite, text[-1] == "]" and not high.is_infinite)
    return Range(low, high, *closed)


def constant(given: object, scope: Scope | None = None) -> sp.Expr:
    """An exact number, which may be a formula such as ln(2). One that is not real is refused."""
    value = to_formula(with_decimal_point(given), scope or Scope())
    if not value.is_number:
        raise InputError(
            "a value must be a number; put a formula in other parameters under [define]"
        )
    if not value.is_Number or value == sp.nan:
        with precision(_TRIAL_BITS):
            value_of(value)
    return value


def measured(
    given: object, time_unit: str, earlier: Mapping[str, sp.Expr] | None = None
) -> sp.Expr:
    """A number that may carry units. It can hold no parameter, so a unit's name is the unit."""
    if isinstance(given, str) and time_unit:
        given = re.sub(r"\bmin\b(?!\s*\()", "minutes", re.sub(r"\bper\b", "/", given))
    sizes = {name: size for name, size in units.in_values(time_unit).items() if name != "min"}
    try:
        return constant(given, Scope({**(earlier or {}), **sizes}))
    except UnknownNameError:
        words = re.findall(r"[^\W\d_]+", str(given))
        if time_unit or not (used := [word for word in words if word in units.NAMES]):
            raise
        raise InputError(
            f"'{used[0]}' is a unit, which needs the model to have one, such as time_unit = \"h\""
        ) from None


def _finite(value: sp.Expr) -> sp.Expr:
    if value.is_infinite:
        raise InputError("a value must be finite; limit(...) gives where a quantity tends")
    return value


def read_values(model: Model, given: Mapping[Any, Any]) -> dict[sp.Symbol, sp.Expr]:
    """Values for parameters and free variables. `lambda_` may stand for `lambda`."""
    values = {}
    for key, raw in given.items():
        name = plain_name(str(key))
        name = name if name in model.parameters else name.removesuffix("_")
        if name not in model.parameters:
            raise InputError(
                f"cannot set '{key}': no such parameter{suggestion(name, model.parameters)}"
            )
        try:
            value = measured(raw, model.time_unit)
            value = value if model.parameters[name].free else _finite(value)
        except InputError as problem:
            raise InputError(f"the value for {name}: {problem}") from None
        values[model.parameters[name].symbol] = value
    return values
