"""The `system` kind, from a model file or from an Open-PSA file."""

from pathlib import Path

from derivations.families.system import System
from derivations.model.methods import Methods
from derivations.model.model import Model
from numeric.families import system as numeric
from numeric.families.system.tables import tables
from relisym.figures.systems import system_sketch
from relisym.kinds import Kind
from relisym.reading.system.model import KEYS, read_system
from verify.references import system as reference

_METHODS = Methods(System, reference.value, numeric.solve, tables=tables, sketch=system_sketch)
SYSTEM = Kind(KEYS, read_system, (_METHODS,))


def open_psa_model(path: Path, encoding: str | None) -> Model:
    from relisym.reading.system.open_psa import read_open_psa

    system, parameters, definitions = read_open_psa(path, encoding)
    variables = {variable.symbol.name: variable for variable in system.variables()}
    return Model(str(path), system, _METHODS, parameters | variables, definitions)
