"""What the commands return. Results are frozen, and render in Jupyter."""

from relisym.results.audit import Audit, AuditedClaim, Citation, Skipped
from relisym.results.check import VERDICTS, Approximation, Check, Diagnosis
from relisym.results.export import Export
from relisym.results.formula import Formula, Line
from relisym.results.plot import Plot
from relisym.results.rows import NumberTable, Results, json_row
from relisym.results.value import Value

__all__ = [
    "VERDICTS",
    "Approximation",
    "Audit",
    "AuditedClaim",
    "Check",
    "Citation",
    "Diagnosis",
    "Export",
    "Formula",
    "Line",
    "NumberTable",
    "Plot",
    "Results",
    "Skipped",
    "Value",
    "json_row",
]
