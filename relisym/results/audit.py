"""What `audit` returns."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from derivations.errors import InputError
from relisym.results.check import VERDICTS, Check
from relisym.results.rows import Results

PRINTED_WRONG, LAST_DIGIT, OUR_READING = STANDINGS = ("printed", "last digit", "reconstructed")
HEADINGS = {
    PRINTED_WRONG: "printed and wrong",
    LAST_DIGIT: "last digit only",
    OUR_READING: "our reading",
}
_LAST_DIGIT_ONLY = "Some figures are off only in their last digit."


@dataclass(frozen=True, kw_only=True)
class AuditedClaim(Check):
    """A claim of a paper, with its verdict.

    If it is refuted, `refuted_as` says how that bears on the paper: "printed" (as printed, and
    wrong), "last digit" (a figure that is off only there) or "reconstructed" (what fails is a
    reading of the paper). `cause` is the slip that the claims file says it follows from.
    """

    paper: str
    label: str
    reading: str
    note: str
    cell: tuple[str, ...]  # for a cell of a printed table: the table, the row and the column
    refuted_as: str | None = None
    cause: str = ""

    def gist(self) -> str:
        """What is wrong, in one short line."""
        if self.left is None:
            return self.reason
        for diagnosis in reversed(self.diagnosis):
            if diagnosis.kind in ("edit", "condition", "limit"):
                return diagnosis.text.partition(";")[0]
        return self.comparison()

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
class ReportedValue:
    """A number that the claims file asks for, with no claim about it."""

    paper: str
    label: str
    quantity: str
    value: str
    note: str


@dataclass(frozen=True, kw_only=True)
class Unread:
    """A claim that got no verdict, because of an error in it."""

    paper: str
    label: str
    error: str


@dataclass(frozen=True, kw_only=True)
class AuditFinding:
    """The refuted claims that follow from one slip.

    `refuted_as` is the gravest standing among them, and `labels` names them, the gravest first.
    """

    paper: str
    refuted_as: str
    text: str
    labels: tuple[str, ...]

    def __str__(self) -> str:
        return self.text + f" ({len(self.labels)} claims)" * (len(self.labels) > 1)


def findings_of(rows: Iterable[AuditedClaim], causes: Sequence[str]) -> list[AuditFinding]:
    """One paper's findings: by standing, then in the order of its `causes`, then of its claims."""
    groups: dict[str, list[AuditedClaim]] = {cause: [] for cause in causes}
    for row in rows:
        if row.refuted_as == LAST_DIGIT and not row.cause:
            groups.setdefault(_LAST_DIGIT_ONLY, []).append(row)
        elif row.refuted_as:
            groups.setdefault(row.cause or f"{row.label}: {row.gist()}", []).append(row)
    findings = []
    for text, group in groups.items():
        if ranked := sorted(group, key=lambda row: STANDINGS.index(row.refuted_as)):
            labels, first = tuple(row.label for row in ranked), ranked[0]
            if len(ranked) == 1 and text == _LAST_DIGIT_ONLY:
                text = f"{first.label}: {first.comparison()}, which is off only in the last digit"
            standing = first.refuted_as or ""
            findings.append(
                AuditFinding(paper=first.paper, refuted_as=standing, text=text, labels=labels)
            )
    return sorted(findings, key=lambda finding: STANDINGS.index(finding.refuted_as))


@dataclass(frozen=True, kw_only=True)
class Citation:
    paper: str
    authors: str
    title: str


@dataclass(frozen=True, kw_only=True)
class Audit:
    """The verdicts on one or more papers. `findings` gathers the refuted ones, gravest first."""

    papers: tuple[Citation, ...]
    results: Results[AuditedClaim]
    skipped: tuple[Skipped, ...]
    findings: tuple[AuditFinding, ...] = ()
    values: tuple[ReportedValue, ...] = ()
    unread: tuple[Unread, ...] = ()

    def counts(self, paper: str | None = None) -> dict[str, int]:
        """How many claims got each verdict, in one paper or in all."""
        found = Counter(row.verdict for row in self.results if paper in (None, row.paper))
        return {verdict: found[verdict] for verdict in VERDICTS}

    def tally(self, paper: str | None = None) -> dict[str, int]:
        """As `counts`, but with the refuted claims counted apart by their `refuted_as`."""
        rows = (row for row in self.results if paper in (None, row.paper))
        found = Counter(row.refuted_as or row.verdict for row in rows)
        return {key: found[key] for key in ("proved", "agrees", *STANDINGS, "undecided")}

    def _repr_html_(self) -> str:
        return self.results._repr_mimebundle_().get("text/html", "")


class UnreadClaimsError(InputError):
    """Some claims could not be read. `audit` holds the verdicts on all the others."""

    def __init__(self, audit: Audit) -> None:
        super().__init__("\n".join(f"{item.label}: {item.error}" for item in audit.unread))
        self.audit = audit

    def __reduce__(self) -> tuple[type["UnreadClaimsError"], tuple[Audit]]:
        return type(self), (self.audit,)
