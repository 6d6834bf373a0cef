"""What `plot` returns."""

from dataclasses import dataclass, field
from pathlib import Path

from relisym.results.rows import NumberTable


@dataclass(frozen=True, kw_only=True)
class Plot:
    """A figure, which Jupyter shows, and the numbers behind it.

    Attributes:
        svg: the figure as SVG text.
        table: its numbers as text, with a `header` and `rows`.
        optima: a line for each optimum that it marks.
        path: the file that was written, or None.
        estimated: a line for each quantity whose values rest on an estimate, and not on a bound.

    >>> import relisym
    >>> relisym.plot("examples/pumps.toml", "mttf", over="mu=0.1:0.5", points=3).table.header
    ('mu', 'mttf')
    """

    svg: str = field(repr=False)
    table: NumberTable = field(repr=False)
    optima: tuple[str, ...]
    path: Path | None
    estimated: tuple[str, ...] = ()

    def _repr_svg_(self) -> str:
        return self.svg
