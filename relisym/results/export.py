"""What `export` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from numeric.export.loading import load_function


@dataclass(frozen=True, kw_only=True)
class Export:
    """Exported code, and how it did in its self-test.

    Attributes:
        code: the source. For a workbook, it lists the cells.
        language: "python", "c" or "excel".
        names: those of the exported functions.
        path: the file that was written, or None.
        worst_error: the largest relative error in the self-test; None if it could not be run.

    >>> import relisym
    >>> exported = relisym.export("examples/pumps.toml", "life=mttf")
    >>> round(float(exported.function("life")(lambda_=0.001, mu=0.5)))
    251500
    """

    code: str
    language: str
    names: tuple[str, ...]
    path: Path | None
    worst_error: float | None

    def function(self, name: str | None = None) -> Callable[..., Any]:
        """One of the exported Python functions, ready to call; by default the first."""
        return load_function(self.code, name or self.names[0])

    def __str__(self) -> str:
        return self.code

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.code)}</pre>"
