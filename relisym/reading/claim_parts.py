"""What the claims, tables, values and figures of a claims file have in common."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import sympy as sp

from derivations.errors import InputError, LimitError
from derivations.model.family import Point
from derivations.model.model import Model
from numeric.evaluator import Evaluator
from relisym.reading.entries import Entry
from relisym.reading.models import prepared
from relisym.reading.paper import PRINTED, READINGS, Item, ModelKey, Paper
from relisym.reading.parameters import read_values
from relisym.reading.tolerance import read_tolerance

SHARED_KEYS = ("label", "model", "set", "reading", "note", "cause", "tolerance")


def text_of(entry: Entry, key: str) -> str:
    item = entry.get(key)
    return " ".join(item.string().split()) if item else ""


def given_values(entry: Entry) -> dict[str, object]:
    return {name: item.value for name, item in entry.subtable("set").items()}


def model_name(entry: Entry, paper: Paper) -> str:
    if entry.get("model") or len(paper.models) != 1:
        return entry.need("model").choice(paper.models, "model")
    return next(iter(paper.models))


def with_setting(paper: Paper, name: str, given: Mapping[str, object]) -> tuple[ModelKey, Point]:
    """The model at a setting, and the values that are still to be put in.

    A setting that can change a model's size gives a new model, which is added to the paper's.
    """
    model = paper.models[name]
    if not (given and model.program):
        return name, read_values(model, given)
    key = (name, *sorted(f"{constant} = {value}" for constant, value in given.items()))
    if key not in paper.rebuilt:
        paper.rebuilt[key] = prepared(model, given)
    return key, {}


def check_setting(model: Model, values: Point) -> None:
    Evaluator(model).check({**model.defaults, **values})


def read_setting(entry: Entry, paper: Paper) -> tuple[ModelKey, Point]:
    """Which model an item is about, and the values that it sets."""
    with (entry.get("set") or entry).blamed():
        key, values = with_setting(paper, model_name(entry, paper), given_values(entry))
        check_setting(paper.model(key), values)
    return key, values


def tolerance_of(entry: Entry, default: sp.Expr | None = None) -> sp.Expr | None:
    if (item := entry.get("tolerance")) is None:
        return default
    with item.blamed():
        return read_tolerance(item.value)


def read_item(entry: Entry, paper: Paper, model: ModelKey, values: Point, text: str) -> Item:
    reading, cause = entry.get("reading"), entry.get("cause")
    return Item(
        label=entry.need("label").label(),
        model=model,
        text=text,
        values=values,
        entry=entry,
        reading=reading.keyword(READINGS, "reading") if reading else PRINTED,
        note=text_of(entry, "note"),
        cause=paper.causes[cause.choice(paper.causes, "cause")] if cause else "",
    )


@contextmanager
def set_aside_if_unread(paper: Paper, label: str, entry: Entry) -> Iterator[None]:
    """An item that cannot be read must not cost the others their verdicts."""
    try:
        with entry.blamed():
            yield
    except (InputError, LimitError) as problem:
        paper.unread.append((label, str(problem)))
