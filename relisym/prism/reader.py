"""A PRISM file as a model. Values for its constants can change the chain, so it keeps its text."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import sympy as sp

from derivations import limits
from derivations.errors import InputError, LimitError, suggestion
from derivations.families.sparse import Layout
from derivations.model.family import Family
from derivations.model.model import Model
from relisym.kinds.chains import SPARSE_CHAINS
from relisym.language import Scope, parse_formula
from relisym.prism.building import Built, build
from relisym.prism.constants import Constants
from relisym.prism.program import Program, read_program
from relisym.prism.properties import Property
from relisym.prism.property_files import read_properties
from relisym.prism.syntax import Text, too_deep
from relisym.prism.weights import check_sums
from relisym.reading.decoding import decode, read_bytes
from relisym.reading.options import Options
from relisym.reading.parameters import is_name


@dataclass(frozen=True)
class Unbuilt(Family):
    """Stands in for a chain until the constants that shape it have values."""

    complaint: str

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(self.complaint)

    signatures = main_quantities = derive = _refuse


class Reader:
    """A model's `program`, and the source of the same model with other values."""

    def __init__(self, text: Text, options: Options, properties: Mapping[str, str]) -> None:
        self._text, self._options, self._kind = text, options, options.kind
        self._properties, self._also_fixed = properties, frozenset[str]()
        self._given: dict[str, object] = {}
        self._built: Built | None = None
        self._complaint = ""  # why nothing is built

    def query(self, model: Model, query: str) -> sp.Expr:
        if self._built is None:
            raise InputError(self._complaint)
        with _depth_guard():
            program = read_program(self._text)
            constants = Constants(program, self._given, self._also_fixed)
            return Property(query, model, self._built, program, constants).quantity()

    def constants(self) -> list[str]:
        return list(read_program(self._text).constants)

    def model(self, values: Mapping[Any, Any]) -> tuple[Model, dict[str, Any]]:
        """The model with those of the values that are for constants, and the other values."""
        try:
            with _depth_guard():
                program = read_program(self._text)
                known = [*program.constants, "t"]
                named = {_declared(str(key), known): value for key, value in values.items()}
                reader = Reader(self._text, self._options, self._properties)
                reader._built = self._built
                reader._given = self._given | {
                    n: v for n, v in named.items() if n in program.constants
                }
                others = {n: v for n, v in named.items() if n not in program.constants}
                return _with_names(reader._model(program)), others
        except LimitError as problem:
            raise LimitError(f"{self._text.origin}: {problem}") from None

    def _model(self, program: Program) -> Model:
        origin, discrete = self._text.origin, self._is_discrete(program)
        constants = Constants(program, self._given, self._also_fixed)
        family: Family
        if missing := constants.missing:
            advice = " ".join(f"--set {name}=VALUE" for name in missing)
            subject = f"the chain's shape depends on {', '.join(missing)}"
            self._complaint = f"{origin}: {subject}, which the file leaves open; give {advice}"
            family = Unbuilt(self._complaint)
        else:
            if self._built is None or self._built.shape != constants.shape:
                try:
                    self._built = build(program, constants, discrete)
                except (InputError, LimitError):
                    # The fault may lie behind a weight that is zero at the constants' values.
                    if not constants.vanishing:
                        raise
                    self._also_fixed |= constants.vanishing
                    return self._model(program)
                self._built.chain.layout.up = self._up_states(self._built.chain.layout)
            family = self._built.chain
            check_sums(self._text, self._built.sums, constants.point)
        parameters = {
            n: constants.parameters[n] for n in program.constants if n in constants.parameters
        }
        if "t" not in program.constants:
            parameters |= {variable.symbol.name: variable for variable in family.variables()}
        model = Model(origin, family, SPARSE_CHAINS, parameters, constants.definitions)
        return replace(model, program=self, properties=self._properties)

    def _is_discrete(self, program: Program) -> bool:
        if not program.kinds and self._kind is None:
            raise InputError(
                f"{self._text.origin}: the file names no model type, which to PRISM means mdp; "
                "start it with ctmc or dtmc, or give --kind ctmc or --kind dtmc"
            )
        for kind in program.kinds:
            if self._kind not in (None, "dtmc" if kind.discrete else "ctmc"):
                raise self._text.error(kind.at, f"this disagrees with --kind {self._kind}")
        return program.kinds[0].discrete if program.kinds else self._kind == "dtmc"

    def _up_states(self, layout: Layout) -> frozenset[int] | None:
        """From --up, or else from the labels "up" and "down", unless those two disagree."""
        labels = layout.labels or {}
        up = self._options.up_among(labels)
        for name in up or ():
            if name not in labels:
                raise InputError(f"--up: unknown label '{name}'{suggestion(name, labels)}")
        if up is not None:
            return frozenset().union(*(labels[name] for name in up))
        working = layout.everything - labels["down"] if "down" in labels else labels.get("up")
        return working if labels.get("up", working) == working else None


def open_file(path: Path, options: Options) -> Reader:
    options.allow_only(("encoding", "kind", "up", "properties"), "a PRISM model")
    text = _text_of(path, options.encoding)
    if options.properties is None:
        return Reader(text, options, {})
    listed = _text_of(Path(options.properties), options.encoding)
    declarations, properties = read_properties(listed)
    return Reader(text.followed_by(declarations, listed.origin), options, properties)


def _text_of(path: Path, encoding: str | None) -> Text:
    data = read_bytes(path, limits.PRISM_FILE_BYTES)
    try:  # only comments can be outside ASCII, so any code page will do
        return Text(decode(data, str(path), encoding, quiet=True), str(path))
    except InputError:
        return Text(decode(data, str(path), encoding or "latin-1"), str(path))


def _with_names(model: Model) -> Model:
    """A property's name can be used in formulas. One that cannot be read fails when asked for."""
    for name, text in model.properties.items():
        if is_name(name) and name not in (*model.parameters, *model.definitions):
            with suppress(InputError):
                formula = parse_formula(text, Scope.of(model))
                model = replace(model, definitions={**model.definitions, name: formula})
    return model


def _declared(key: str, known: Sequence[str]) -> str:
    """`lambda_` may stand for `lambda`."""
    name = key if key in known else key.removesuffix("_")
    if name not in known:
        raise InputError(f"cannot set '{key}': no such constant{suggestion(name, known)}")
    return name


@contextmanager
def _depth_guard() -> Iterator[None]:
    try:
        yield
    except RecursionError:  # formulas or constants that are defined one from another
        raise too_deep() from None
