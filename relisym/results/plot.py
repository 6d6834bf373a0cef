"""What `plot` returns."""

from dataclasses import dataclass, field
from pathlib import Path

from relisym.results.rows import NumberTable


@dataclass(frozen=True, kw_only=True)
class Plot:
    """A figure, the numbers behind it, and the optima that it marks."""

    svg: str = field(repr=False)
    table: NumberTable = field(repr=False)
    optima: tuple[str, ...]
    path: Path | None

    def _repr_svg_(self) -> str:
        return self.svg
