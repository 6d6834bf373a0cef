"""What `plot` returns."""

from dataclasses import dataclass, field
from pathlib import Path

from relisym.results.rows import NumberTable


@dataclass(frozen=True, kw_only=True)
class Plot:
    """A figure, the numbers behind it, and the optima that it marks.

    `estimated` has a line for each quantity whose values rest on an estimate, and not on a bound.
    """

    svg: str = field(repr=False)
    table: NumberTable = field(repr=False)
    optima: tuple[str, ...]
    path: Path | None
    estimated: tuple[str, ...] = ()

    def _repr_svg_(self) -> str:
        return self.svg
