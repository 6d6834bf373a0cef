"""What `export` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from numeric.export.loading import load_function


@dataclass(frozen=True, kw_only=True)
class Export:
    """Exported source code, and where it was written. For a workbook, `code` lists the cells.

    `worst_error` is the largest relative error in its self-test; None if a test could not be run.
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
