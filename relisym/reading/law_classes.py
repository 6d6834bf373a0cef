"""A lifetime as it is written in a model: a law, or what is known of one."""

from collections.abc import Mapping

import sympy as sp

from derivations.errors import InputError
from derivations.laws import Law
from derivations.laws.incomplete import Ageing, KnownPoints, LawClass
from relisym.language import Scope, parse_call
from relisym.language.foreign import is_finite_real
from relisym.language.parser import Call
from relisym.reading.entries import Entry
from relisym.reading.laws import LIFE_LAWS, read_law

_CLASSES = ("known_points", "ageing")


def read_lifetime(entry: Entry, scope: Scope) -> Law | LawClass:
    if isinstance(entry.value, Mapping) or entry.string().partition("(")[0].strip() not in _CLASSES:
        return read_law(entry, scope, LIFE_LAWS, _CLASSES)
    with entry.blamed():
        call = parse_call(entry.string(), scope, (*LIFE_LAWS, *_CLASSES), "law")
        found = _ageing(call) if call.name == "ageing" else _known_points(call)
        for condition, complaint in found.constraints():
            if condition.doit() is sp.false:
                raise InputError(complaint)
        return found


def _ageing(call: Call) -> Ageing:
    if call.positional or set(call.named) != {"mean"} or not is_finite_real(call.named["mean"]):
        raise InputError("expected ageing(mean=...), with a finite mean")
    return Ageing(call.named["mean"])


def _known_points(call: Call) -> KnownPoints:
    if call.named or len(call.positional) != 1 or not isinstance(call.positional[0], tuple):
        raise InputError("expected known_points([[age, probability], ...])")
    for number, point in enumerate(call.positional[0], 1):
        if not (isinstance(point, tuple) and len(point) == 2 and all(map(is_finite_real, point))):
            raise InputError(f"point {number} must be a pair [age, probability] of finite values")
    points = [point for point in dict.fromkeys(call.positional[0]) if point != (0, 0)]
    if not points:
        raise InputError("give at least one point at a positive age")
    # Ages that are formulas cannot be sorted once and for all, so they must come in order.
    if all(age.is_number for age, _ in points):
        points.sort(key=lambda point: point[0])
    return KnownPoints(tuple(points))
