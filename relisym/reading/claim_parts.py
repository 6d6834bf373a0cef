"""What the claims, tables, values and figures of a claims file have in common."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import sympy as sp

from derivations.errors import InputError, LimitError
from derivations.model.family import Point
from numeric.evaluator import Evaluator
from relisym.reading.entries import Entry
from relisym.reading.models import is_rebuilt_by_values, prepared
from relisym.reading.paper import PRINTED, READINGS, Paper
from relisym.reading.parameters import read_values
from relisym.reading.tolerance import read_tolerance

SHARED_KEYS = ("label", "model", "set", "reading", "note", "cause", "tolerance")


def text_of(entry: Entry, key: str) -> str:
    item = entry.get(key)
    return " ".join(item.string().split()) if item else ""


def given_values(entry: Entry) -> dict[str, Any]:
    return {name: item.value for name, item in entry.subtable("set").items()}


def model_name(entry: Entry, paper: Paper) -> str:
    declared = [name for name in paper.models if "\n" not in name]
    if entry.get("model") or len(declared) != 1:
        return entry.need("model").choice(declared, "model")
    return declared[0]


def with_setting(paper: Paper, name: str, given: Mapping[str, Any]) -> tuple[str, Point]:
    """The model at a setting, and the values that are still to be put in.

    A setting that can change a model's size gives a new model, which is added to the paper's.
    """
    if not (given and is_rebuilt_by_values(paper.models[name])):
        return name, read_values(paper.models[name], given)
    rebuilt = f"{name}\n{sorted((key, str(value)) for key, value in given.items())}"
    if rebuilt not in paper.models:
        paper.models[rebuilt] = prepared(paper.models[name], given)
    return rebuilt, {}


def check_setting(paper: Paper, name: str, values: Point) -> None:
    model = paper.models[name]
    Evaluator(model).check({**model.defaults, **values})


def read_setting(entry: Entry, paper: Paper) -> tuple[str, Point]:
    """Which model an item is about, and the values that it sets."""
    with (entry.get("set") or entry).blamed():
        name, values = with_setting(paper, model_name(entry, paper), given_values(entry))
        check_setting(paper, name, values)
    return name, values


def tolerance_of(entry: Entry, default: sp.Expr | None = None) -> sp.Expr | None:
    if (item := entry.get("tolerance")) is None:
        return default
    with item.blamed():
        return read_tolerance(item.value)


def remarks_of(entry: Entry, paper: Paper) -> dict[str, Any]:
    """How a claim was read, and what is said of it."""
    reading, cause = entry.get("reading"), entry.get("cause")
    return {
        "reading": reading.keyword(READINGS, "reading") if reading else PRINTED,
        "note": text_of(entry, "note"),
        "cause": paper.causes[cause.choice(paper.causes, "cause")] if cause else "",
    }


@contextmanager
def set_aside_if_unread(paper: Paper, label: str, entry: Entry) -> Iterator[None]:
    """An item that cannot be read must not cost the others their verdicts."""
    try:
        with entry.blamed():
            yield
    except (InputError, LimitError) as problem:
        paper.unread.append((label, str(problem)))
