"""What `audit` returns."""

from collections import Counter
from dataclasses import dataclass

from relisym.results.check import VERDICTS, Check
from relisym.results.rows import Results


@dataclass(frozen=True, kw_only=True)
class AuditedClaim(Check):
    paper: str
    label: str
    reading: str
    note: str
    cell: tuple[str, ...]  # for a cell of a printed table: the table, the row and the column

    def _cells(self) -> dict[str, str]:
        own = {"paper": self.paper, "label": self.label, "reading": self.reading}
        return own | super()._cells()


@dataclass(frozen=True, kw_only=True)
class Skipped:
    """Something in a paper that cannot be a claim, and why."""

    paper: str
    label: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Citation:
    paper: str
    authors: str
    title: str


@dataclass(frozen=True, kw_only=True)
class Audit:
    papers: tuple[Citation, ...]
    results: Results[AuditedClaim]
    skipped: tuple[Skipped, ...]

    def counts(self, paper: str | None = None) -> dict[str, int]:
        """How many claims got each verdict, in one paper or in all."""
        found = Counter(row.verdict for row in self.results if paper in (None, row.paper))
        return {verdict: found[verdict] for verdict in VERDICTS}

    def _repr_html_(self) -> str:
        return self.results._repr_mimebundle_().get("text/html", "")
