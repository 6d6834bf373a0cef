"""What `check` returns."""

from dataclasses import dataclass

from relisym.results.rows import Tabular

VERDICTS = ("proved", "agrees", "refuted", "undecided")
_LONGEST_CONDITION = 60  # characters


@dataclass(frozen=True)
class Diagnosis:
    """What is wrong with a refuted claim.

    `kind` is edit, condition, limit, close, scale or complement.
    """

    kind: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Approximation:
    """How good B is, in a claim A ≈ B. Whatever could not be found is None or empty.

    An error is the signed share (B - A)/|A|, as decimal text: "-0.02" is 2% too low.
    """

    tolerance: str
    error: str | None  # at the model's values
    worst_error: str | None  # the largest that a search found, for a claim with `within`
    point: tuple[tuple[str, str], ...]  # where that is
    exact_limits: tuple[str, ...]  # such as "lambda -> 0"; the one that matters most is first
    # The leading term of the error in that first limit. If no formula was found for it, it is a
    # power of the limit's parameter, with a decimal factor that holds at the model's values.
    leading_error: str | None
    side: str | None  # "above" if B is never less than A, "below" if never more, or "both"
    side_proved: bool
    parameter: str | None  # the one that the error depends on most
    parameter_value: float | None
    curve: tuple[tuple[float, float], ...]  # pairs of that parameter and the error
    summary: tuple[str, ...]  # all of that in words


@dataclass(frozen=True, kw_only=True)
class Check(Tabular):
    """The verdict on a claim, with its evidence. `print(row)` shows both.

    Attributes:
        claim: the text as it was given.
        read_as: the claim as relisym understood it. A printed figure stands on the right.
        relation: such as "=" or "<=". In a chain A = B = C, it is that of the step that `reason`
            names, and so are `left` and `right`.
        verdict: "proved"; "agrees" if no check found it wrong, but it is not proved; "refuted";
            or "undecided".
        reason: what the verdict rests on.
        point: pairs of a name and a value, such as those at which the claim fails.
        left, right: the values of the two sides of `read_as` at that point, or None.
        right_formula, right_latex: for a refuted claim, the formula that is right, or None.
        conditions: what must hold for the claim to have a value.
        diagnosis: what is wrong with a refuted claim; each has a `kind` and a `text`.
        claim_latex: the claim in LaTeX.
        approximation: for a claim A ≈ B, how good B is; otherwise None.

    >>> import relisym
    >>> (row,) = relisym.check("examples/pumps.toml", "mttf = mu/(2*lambda^2)")
    >>> row.verdict, row.right_formula
    ('refuted', 'mttf = (3*lambda + mu)/(2*lambda^2)')
    """

    claim: str
    read_as: str
    relation: str
    verdict: str
    reason: str
    point: tuple[tuple[str, str], ...] = ()
    left: str | None = None
    right: str | None = None
    right_formula: str | None = None
    conditions: tuple[str, ...] = ()
    diagnosis: tuple[Diagnosis, ...] = ()
    claim_latex: str
    right_latex: str | None = None
    approximation: Approximation | None = None

    def comparison(self) -> str:
        """The two sides in words, such as "claimed 0.5, found 0.25"."""
        if self.relation in ("=", "≈"):
            return f"claimed {self.right}, found {self.left}"
        if self.relation == "~":
            return f"the ratio tends to {self.left}"
        return f"the sides are {self.left} and {self.right}"

    def evidence(self, with_formula: bool = True) -> list[str]:
        """The evidence as lines of text."""
        lines = [self.reason]
        if self.left is not None:
            where = ", ".join(f"{name} = {value}" for name, value in self.point)
            lines.append(self.comparison() + (f" at {where}" if where else ""))
        if conditions := " and ".join(self.conditions):
            is_short = len(conditions) <= _LONGEST_CONDITION
            where = f"when {conditions}" if is_short else "where its denominators are not zero"
            lines.append(f"the claim has a value only {where}")
        lines += self.approximation.summary if self.approximation else ()
        lines += [diagnosis.text for diagnosis in self.diagnosis]
        if self.right_formula and with_formula:
            lines.append(f"in fact {self.right_formula}")
        return lines

    def __str__(self) -> str:
        return "\n    ".join([f"{self.verdict}: {self.claim}", *self.evidence()])

    def _cells(self) -> dict[str, str]:
        return {
            "claim": self.claim,
            "verdict": self.verdict,
            "evidence": "; ".join(self.evidence()),
        }
