"""Derive, check, typeset and export reliability and maintenance formulas.

The names in `__all__` are the public interface. They load on first use, so that importing the
package, and the command's `--help`, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from relisym.shadowing import refuse_shadowed_packages

refuse_shadowed_packages()

if TYPE_CHECKING:
    from derivations.errors import InputError, LimitError, NotEstablishedError, RelisymError
    from derivations.model.model import Model
    from relisym.commands.audit import audit
    from relisym.commands.check import check
    from relisym.commands.derive import derive
    from relisym.commands.evaluate import evaluate
    from relisym.commands.export import export
    from relisym.commands.plot import plot
    from relisym.reading.models import load, model
    from relisym.results.audit import Audit, AuditedClaim
    from relisym.results.check import Check
    from relisym.results.export import Export
    from relisym.results.formula import Formula
    from relisym.results.plot import Plot
    from relisym.results.rows import Results
    from relisym.results.value import Value

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "AuditedClaim",
    "Check",
    "Export",
    "Formula",
    "InputError",
    "LimitError",
    "Model",
    "NotEstablishedError",
    "Plot",
    "RelisymError",
    "Results",
    "Value",
    "audit",
    "check",
    "derive",
    "evaluate",
    "export",
    "load",
    "model",
    "plot",
]

_HOMES = {
    "AuditedClaim": "relisym.results.audit",
    "Model": "derivations.model.model",
    "Results": "relisym.results.rows",
    "load": "relisym.reading.models",
    "model": "relisym.reading.models",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'relisym' has no attribute '{name}'")
    if name.endswith("Error"):
        home = "derivations.errors"
    else:
        home = f"relisym.{'results' if name[0].isupper() else 'commands'}.{name.lower()}"
    return getattr(import_module(_HOMES.get(name, home)), name)


def __dir__() -> list[str]:
    return list(__all__)
