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
    """A claim of a paper, with its verdict. It has the attributes of a `Check` too.

    Attributes:
        paper, label: the paper's name, and the claim's label in it.
        reading: "printed", or "reconstructed" if the claim rests on a guess or mends a slip.
        note: what the claims file says of it.
        cell: for a cell of a printed table, the names of the table, the row and the column.
        refuted_as: how a refuted claim bears on the paper: "printed" (as printed, and wrong),
            "last digit" (a figure that is off only there) or "reconstructed" (what fails is a
            reading of the paper). It is None for the other verdicts.
        cause: the slip that, by the claims file, a refuted claim follows from.

    >>> import relisym
    >>> rows = relisym.audit("examples/data-sheet.toml").results
    >>> [row.label for row in rows if row.refuted_as == "printed"]
    ['(2)', 'Table 1, slow repair']
    """

    paper: str
    label: str
    reading: str
    note: str = ""
    cell: tuple[str, ...]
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
    estimated: str | None = None  # as for a `Value`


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
    """A paper's name in the audit, and what its claims file says of it."""

    paper: str
    authors: str
    title: str


@dataclass(frozen=True, kw_only=True)
class Audit:
    """The verdicts on one or more papers.

    Attributes:
        papers: the name (`paper`), `authors` and `title` of each.
        results: an `AuditedClaim` for each claim.
        skipped: what cannot be a claim, each with its `label` and `reason`.
        findings: the refuted claims, gathered by the slip that they follow from, gravest first.
        values: the numbers that a claims file asks for without a claim.
        unread: the claims that got no verdict, each with its `label` and `error`.

    >>> import relisym
    >>> relisym.audit("examples/data-sheet.toml").counts()
    {'proved': 1, 'agrees': 1, 'refuted': 2, 'undecided': 0}
    """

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
