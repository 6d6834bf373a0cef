"""Building a model from a file or from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sympy as sp

from derivations.algebra.guards import guarded_sympy
from derivations.algebra.nodes import Held
from derivations.algebra.parameters import Parameter
from derivations.errors import InputError, suggestion
from derivations.model.family import expressions_in
from derivations.model.model import Model
from numeric.evaluator import Evaluator
from relisym.kinds import KINDS, kind_named
from relisym.language import Scope
from relisym.reading.definitions import Definitions, reread
from relisym.reading.entries import Entry, read_toml
from relisym.reading.goals import completed_goal, free_variables, goal_outline
from relisym.reading.named_laws import NamedLaws
from relisym.reading.notation import read_notation
from relisym.reading.options import ModelFile, Options
from relisym.reading.parameters import check_name, read_parameters, read_values
from relisym.reading.units import LENGTHS

ModelLike = Model | str | os.PathLike[str]
Values = Mapping[Any, Any]

_TABLES = ("parameters", "functions", "laws", "define", "optimize", "notation")
_COMMON_KEYS = ("kind", "format", "title", "time_unit", *_TABLES)
_PRISM_SUFFIXES = (".prism", ".sm", ".pm", ".nm")
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


@guarded_sympy()
def load(
    path: str | os.PathLike[str],
    *,
    values: Values | None = None,
    encoding: str | None = None,
    kind: str | None = None,
    transposed: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    initial: str | None = None,
    up: str | Sequence[str] | None = None,
    properties: str | os.PathLike[str] | None = None,
) -> Model:
    """Read a model file: TOML, PRISM (.prism, .sm, .pm) or a table (.csv, .tsv, .txt, .xlsx).

    An Open-PSA fault tree (.xml) is a model too. The arguments after `values` settle what a file
    leaves open; where one is needed, the error says so.

    Args:
        path: the file. Its ending tells the format, and any other ending means TOML.
        values: replace the model's own values, and give a PRISM model's open constants.
        encoding: such as "cp1251", if it is not found by itself.
        kind: "ctmc" if a table holds rates, or "dtmc" if it holds probabilities.
        transposed: whether a matrix's columns are the states that are left.
        decimal: a table's decimal mark, "point" or "comma".
        sheet: the workbook's sheet with the table.
        initial: the state in which a table's chain starts; by default its first.
        up: a table's working states, or the labels of those of a PRISM model.
        properties: a PRISM model's file of properties, which become its main quantities.

    >>> import relisym
    >>> pumps = relisym.load("examples/pumps.toml", values={"mu": 0.5})
    >>> print(relisym.evaluate(pumps, "mttf"))
    mttf = 251500
    """
    file = Path(path)
    options = Options(encoding, kind, transposed, decimal, sheet, initial, up, properties)
    suffix = file.suffix.lower()
    if suffix in _PRISM_SUFFIXES:
        from relisym.prism.reader import open_file

        return _with_values(*open_file(file, options).model(values or {}))
    if suffix == ".xml":
        from relisym.kinds.system import open_psa_model

        options.allow_only(("encoding",), "an Open-PSA file")
        return _with_values(open_psa_model(file, encoding), values or {})
    if suffix in _TABLE_SUFFIXES:
        from relisym.reading.tables.files import read_table

        if properties is not None:
            raise InputError("--properties does not apply to a table")
        return prepared(read_model(read_table(file, options)), values)
    options.allow_only(("encoding",), "a TOML model, which has keys for that")
    return prepared(read_model(read_toml(file, encoding)), values)


@guarded_sympy()
def model(kind: str, **keys: Any) -> Model:
    """Build a model from the keys of a model file.

    Wherever the file takes a formula, this takes text, a number or a SymPy expression. A chain
    can be given as a NumPy, SciPy or SymPy `matrix`, and a law as a frozen SciPy distribution.

    Args:
        kind: what a model file gives as its `kind`, such as "ctmc" or "replacement".
        keys: the file's other keys, with dictionaries for its tables.

    >>> import relisym
    >>> unit = relisym.model(
    ...     "ctmc", initial="up", transitions=["up -> down : rate"], parameters={"rate": 0.25}
    ... )
    >>> print(relisym.evaluate(unit, "mttf"))
    mttf = 4
    """
    if isinstance(keys.get("matrix"), sp.MatrixBase) and "parameters" not in keys:
        names = {symbol.name for symbol in keys["matrix"].free_symbols}
        keys["parameters"] = sorted(names.difference(keys.get("define", ()), "t"))
    return read_model(Entry({"kind": kind, **keys}, "model"))


def prepared(source: ModelLike, values: Values | None) -> Model:
    """The model that a command works on, with `values` as its defaults."""
    if not isinstance(source, Model | str | os.PathLike):
        raise InputError(f"expected a model or the path of a model file, not {source!r:.60}")
    if not isinstance(source, Model):
        options = source.options if isinstance(source, ModelFile) else {}
        return load(source, values=values, **options)
    if not values:
        return source
    if source.program is None:
        return _with_values(source, values)
    # Values for a PRISM model's constants can change its chain, so its reader takes them.
    time = {n: p.value for n, p in source.parameters.items() if p.free and p.value is not None}
    return _with_values(*source.program.model({**time, **values}))


def _with_values(built: Model, values: Values) -> Model:
    changed = built.with_defaults(read_values(built, values))
    Evaluator(changed).check(changed.defaults)
    return changed


def read_model(entry: Entry) -> Model:
    """Definitions are read twice: for the family's own formulas, and then with its quantities."""
    entry.check_format()
    if entry.get("kind") is None:
        raise entry.error(f"the key 'kind' is missing{suggestion('', KINDS)}")
    kind = kind_named(entry.need("kind").keyword(KINDS, "kind"))
    keys = entry.table((*kind.keys, *_COMMON_KEYS))
    time_unit = keys["time_unit"].keyword(LENGTHS, "time unit") if "time_unit" in keys else ""
    parameters = read_parameters(keys.get("parameters"), time_unit)
    functions = _read_functions(keys.get("functions"), parameters)
    optimize = None if "optimize" in kind.keys else keys.get("optimize")
    if optimize:
        parameters |= free_variables(optimize, parameters, functions)

    named = NamedLaws(entry, parameters, functions, time_unit)
    inner = named.definitions
    family, laws = named.completed(kind.read(entry, inner.scope))
    functions = tuple(name for name in functions if name not in laws)
    if any(expr.has(Held) for expr in expressions_in(family)):
        raise entry.error("the model's own formulas cannot use derivatives, limits or optima")

    for variable in family.variables():
        name = variable.symbol.name
        if name not in inner.scope.declared_names():
            parameters[name] = variable
    methods = kind.methods_of(family)
    built = Model(entry.origin, family, methods, parameters, functions=functions, laws=laws)
    built = replace(built, time_unit=time_unit, units=named.units)
    goal = goal_outline(optimize, built) if optimize else None
    written = entry.subtable("define")
    outer = Definitions(written, Scope.of(replace(built, goal=goal)))
    if optimize and goal:
        goal = completed_goal(optimize, goal, outer.scope)
    built = replace(built, definitions=dict(outer), goal=goal, reread=partial(reread, written))
    built = replace(built, notation=read_notation(entry, Scope.of(built)))
    try:
        Evaluator(built).check(built.defaults)
    except InputError as problem:
        if str(problem).startswith(entry.origin):
            raise
        raise entry.error(str(problem)) from None
    return built


def _read_functions(entry: Entry | None, parameters: Mapping[str, Parameter]) -> tuple[str, ...]:
    items = entry.items() if entry else []
    for item in items:
        if item.string() in parameters:
            raise item.error(f"'{item.string()}' is already a parameter")
    return tuple(check_name(item.string(), item) for item in items)
