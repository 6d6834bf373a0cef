"""Claims files: a paper's models, its claims, and what in it cannot be a claim."""

import os
from contextlib import suppress
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import sympy as sp

from derivations.errors import InputError, suggestion
from derivations.model.model import Model
from relisym.language import Scope, parse_claim
from relisym.reading.claim_parts import (
    SHARED_KEYS,
    given_values,
    read_item,
    read_setting,
    set_aside_if_unread,
    text_of,
    tolerance_of,
)
from relisym.reading.claim_tables import TableReader
from relisym.reading.entries import Entry, read_toml
from relisym.reading.figures import read_figure
from relisym.reading.models import load, read_model
from relisym.reading.paper import Paper, PaperClaim, PaperValue

_LISTS = ("claims", "tables", "values", "skipped", "figures")
_PAPER_KEYS = ("format", "name", "title", "authors", "models", "tolerance", "causes", *_LISTS)
_CLAIM_KEYS = (*SHARED_KEYS, "claim", "at_values", "cell")
_FILE_OPTIONS = ("encoding", "kind", "transposed", "decimal", "sheet", "initial", "up")


def built_in_papers() -> dict[str, Path]:
    folder = Path(str(files("verify") / "papers"))
    papers = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if not papers:
        raise InputError(f"{folder} holds no papers; install relisym again")
    return papers


def load_paper(source: str | os.PathLike[str], encoding: str | None = None) -> Paper:
    """A built-in paper by name, or a claims file by path."""
    built_in = built_in_papers()
    path = built_in.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not path.suffix and not path.exists():
        raise InputError(f"unknown paper '{source}'{suggestion(str(source), built_in)}")
    entry = read_toml(path, None if source in built_in else encoding)
    entry.check_format()
    if entry.get("kind"):
        raise entry.error("this is a model, not a claims file; use check for claims about it")
    keys = entry.table(_PAPER_KEYS)
    models = {name: _model(item, path) for name, item in entry.need("models").table().items()}
    if "tables" not in keys:
        entry.need("claims")
    name, title, authors = (text_of(entry, key) for key in ("name", "title", "authors"))
    causes = {key: text_of(keys["causes"], key) for key in entry.subtable("causes")}
    paper, tolerance = Paper(name or path.stem, title, authors, models, causes), tolerance_of(entry)
    lists = {key: keys[key].items() if key in keys else [] for key in _LISTS}
    for item in lists["claims"]:
        with set_aside_if_unread(paper, _label(item), item):
            paper.claims.append(_claim(item, paper, tolerance))
    for item in lists["tables"]:
        with set_aside_if_unread(paper, _label(item), item):
            TableReader(item, paper, path.parent).read()
    for item in lists["values"]:
        with set_aside_if_unread(paper, _label(item), item):
            paper.values.append(_value(item, paper))
    for item in lists["skipped"]:
        item.table(("label", "reason"))
        paper.skipped.append((item.need("label").label(), item.need("reason").string()))
    for item in lists["figures"]:
        about, values = read_setting(item, paper)
        paper.figures.append(read_figure(item, paper.model(about), values))
    return paper


def _label(entry: Entry) -> str:
    """A name for the item, even if its label is what is wrong with it."""
    with suppress(InputError):
        return entry.need("label").label()
    return f"{entry.path[0]} #{int(entry.path[-1]) + 1}"


def _model(entry: Entry, claims_file: Path) -> Model:
    if entry.get("file") is None:
        return read_model(entry)
    keys = entry.table(("file", "set", *_FILE_OPTIONS))
    options = {key: item.value for key, item in keys.items() if key in _FILE_OPTIONS}
    with keys["file"].blamed():
        return load(
            claims_file.parent / keys["file"].string(), values=given_values(entry), **options
        )


def _value(entry: Entry, paper: Paper) -> PaperValue:
    entry.table(("label", "model", "set", "note", "quantity"))
    item = read_item(entry, paper, *read_setting(entry, paper), text_of(entry, "quantity"))
    quantity = entry.need("quantity").formula(Scope.of(paper.model(item.model)))
    return PaperValue(**vars(item), quantity=quantity)


def _claim(entry: Entry, paper: Paper, tolerance: sp.Expr | None) -> PaperClaim:
    keys = entry.table(_CLAIM_KEYS)
    item = read_item(entry, paper, *read_setting(entry, paper), text_of(entry, "claim"))
    with entry.need("claim").blamed():
        claim = parse_claim(item.text, Scope.of(paper.model(item.model)))
    at_values = "at_values" in keys and keys["at_values"].flag()
    if item.values and not (claim.uses_values or at_values):
        raise keys["set"].error(
            "this claim is about all values, so 'set' would change nothing; "
            "add at_values = true, or a 'when' condition"
        )
    if "cell" in keys:
        item = replace(item, cell=tuple(name.label() for name in keys["cell"].items()))
        if len(item.cell) != 3:
            raise keys["cell"].error("expected the names of a table, a row and a column")
    claim = replace(claim, at_values=at_values or claim.at_values)
    return PaperClaim(**vars(item), claim=claim, tolerance=tolerance_of(entry, tolerance))
