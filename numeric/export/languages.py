"""The languages that can be written, and how to call what was written."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from numeric.export import c, plain, python, sheets
from numeric.export.compiling import compiled
from numeric.export.loading import load_function
from numeric.export.recalculation import recalculated
from numeric.export.routine import MARK, TARGET, Routine, identifier
from numeric.export.runtime.doubles import Array

Caller = Callable[[Array, bool], Array]
"""Takes rows of arguments. Gives the values, or else a row of partial derivatives for each."""
Writer = Callable[[Sequence[Routine], Sequence[str]], str]
Renamer = Callable[[str], str]


@dataclass(frozen=True)
class Language:
    write: Writer
    function_name: Renamer
    load: Callable[[Routine], Caller | None]
    has_runtime: bool = True  # without one, only a closed form can be written
    target: float = TARGET
    # With a runtime but no decimals to fall back on, large counts and cancellation need more care.
    lacks_decimals: bool = False
    # For a file that is not the text itself.
    pack: Callable[[Sequence[Routine], Sequence[str]], bytes] | None = None


def _load_python(write: Writer, rename: Renamer, routine: Routine) -> Caller:
    code = write([routine], [MARK])

    def call(rows: Array, gradient: bool) -> Array:
        names = routine.names(rename).values()
        function = load_function(code, routine.name + "_gradient" * gradient)
        result = function(**dict(zip(names, rows.T, strict=True)))
        return np.array([*result.values()]).T if gradient else np.broadcast_to(result, len(rows))

    return call


def _load_c(write: Writer, routine: Routine) -> Caller | None:
    library = compiled(write([routine], [MARK]))

    def call(rows: Array, gradient: bool) -> Array:
        function = getattr(library, routine.name + "_gradient" * gradient)
        function.restype = None if gradient else ctypes.c_double
        results = []
        for row in rows:
            slopes = (ctypes.c_double * len(routine.gradient or ()))()
            value = function(*map(ctypes.c_double, row), *[slopes] * gradient)
            results.append(list(slopes) if gradient else value)
        return np.array(results)

    return call if library else None


def _load_sheet(routine: Routine) -> Caller:
    sheet = sheets.sheet_of([routine])

    def call(rows: Array, _: bool) -> Array:
        values = recalculated(sheet, dict(zip(sheet.inputs, rows.T, strict=True)))
        return np.broadcast_to(values[next(iter(sheet.results))], len(rows))

    return call


def _listing(routines: Sequence[Routine], header: Sequence[str]) -> str:
    notes = (f"# {line}".rstrip() for line in header)
    return "\n".join([*notes, *sheets.sheet_of(routines).listing()]) + "\n"


def _workbook(routines: Sequence[Routine], header: Sequence[str]) -> bytes:
    from numeric.export.workbook import workbook_of  # openpyxl is slow to load

    return workbook_of(routines, header)


def _python(write: Writer, name: Renamer, rename: Renamer, has_runtime: bool) -> Language:
    return Language(write, name, partial(_load_python, write, rename), has_runtime)


def _c(write: Writer, has_runtime: bool) -> Language:
    load = partial(_load_c, write)
    return Language(write, c.function_name, load, has_runtime, lacks_decimals=has_runtime)


_EXCEL = Language(
    _listing, sheets.cell_name, _load_sheet, has_runtime=False, target=sheets.TARGET, pack=_workbook
)
LANGUAGES = {
    "python": _python(python.python_module, python.function_name, identifier, has_runtime=True),
    "c": _c(c.c_file, has_runtime=True),
    "excel": _EXCEL,
}
PLAIN_LANGUAGES = {
    "python": _python(plain.plain_python, plain.python_name, plain.python_name, has_runtime=False),
    "c": _c(plain.plain_c, has_runtime=False),
    "excel": _EXCEL,
}
