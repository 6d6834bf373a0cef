"""Claims files: a paper's models, its claims, and what in it cannot be a claim."""

import os
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path

from derivations.errors import InputError, suggestion
from derivations.model.family import Point
from derivations.model.model import Model
from numeric.evaluator import Evaluator
from relisym.language import Scope, parse_claim
from relisym.reading.entries import Entry, read_toml
from relisym.reading.figures import PaperFigure, read_figure
from relisym.reading.models import load, read_model
from relisym.reading.parameters import read_values
from verify.claims import Claim

_PAPER_KEYS = ("format", "name", "title", "authors", "models", "claims", "skipped", "figures")
_CLAIM_KEYS = ("label", "model", "claim", "reading", "set", "at_values", "note", "cell")
_FILE_OPTIONS = ("encoding", "kind", "transposed", "decimal", "sheet", "initial", "up")
_READINGS = ("printed", "reconstructed")


@dataclass(frozen=True)
class PaperClaim:
    label: str
    model: str
    text: str
    claim: Claim
    reading: str
    values: Point
    note: str
    cell: tuple[str, ...]
    entry: Entry


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    authors: str
    models: dict[str, Model]
    claims: tuple[PaperClaim, ...]
    skipped: tuple[tuple[str, str], ...]  # label and reason
    figures: tuple[PaperFigure, ...]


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
    claims = tuple(_claim(item, models) for item in entry.need("claims").items())
    skipped = []
    for item in keys["skipped"].items() if "skipped" in keys else ():
        item.table(("label", "reason"))
        skipped.append((item.need("label").label(), item.need("reason").string()))
    figures = []
    for item in keys["figures"].items() if "figures" in keys else ():
        about, values = _setting(item, models)
        figures.append(read_figure(item, models[about], values))
    name, title, authors = (_text(entry, key) for key in ("name", "title", "authors"))
    return Paper(name or path.stem, title, authors, models, claims, tuple(skipped), tuple(figures))


def _text(entry: Entry, key: str) -> str:
    item = entry.get(key)
    return " ".join(item.string().split()) if item else ""


def _model(entry: Entry, claims_file: Path) -> Model:
    if entry.get("file") is None:
        return read_model(entry)
    keys = entry.table(("file", "set", *_FILE_OPTIONS))
    options = {key: item.value for key, item in keys.items() if key in _FILE_OPTIONS}
    values = {name: item.value for name, item in entry.subtable("set").items()}
    with keys["file"].blamed():
        return load(claims_file.parent / keys["file"].string(), values=values, **options)


def _setting(entry: Entry, models: dict[str, Model]) -> tuple[str, Point]:
    """Which model a claim or figure is about, and the values that it sets."""
    if entry.get("model") or len(models) != 1:
        name = entry.need("model").choice(models, "model")
    else:
        (name,) = models
    model = models[name]
    with (entry.get("set") or entry).blamed():
        values = read_values(model, {k: item.value for k, item in entry.subtable("set").items()})
        Evaluator(model).check({**model.defaults, **values})
    return name, values


def _claim(entry: Entry, models: dict[str, Model]) -> PaperClaim:
    keys = entry.table(_CLAIM_KEYS)
    name, values = _setting(entry, models)
    text = _text(entry, "claim")
    with entry.need("claim").blamed():
        claim = parse_claim(text, Scope.of(models[name]))
    at_values = "at_values" in keys and keys["at_values"].flag()
    if values and claim.figure is None and not at_values:
        raise keys["set"].error(
            "this claim is about all values, so 'set' would change nothing; "
            "add at_values = true, or a 'when' condition"
        )
    cell = tuple(item.label() for item in keys["cell"].items()) if "cell" in keys else ()
    if "cell" in keys and len(cell) != 3:
        raise keys["cell"].error("expected the names of a table, a row and a column")
    return PaperClaim(
        entry.need("label").label(),
        name,
        text,
        replace(claim, at_values=at_values),
        keys["reading"].keyword(_READINGS, "reading") if "reading" in keys else _READINGS[0],
        values,
        _text(entry, "note"),
        cell,
        entry,
    )
