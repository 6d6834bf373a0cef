"""What `check` returns."""

from dataclasses import dataclass

from relisym.results.rows import Tabular

VERDICTS = ("proved", "agrees", "refuted", "undecided")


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
    """A verdict and its evidence. `left` and `right` are the claim's two sides at `point`.

    The sides are those of `read_as`, where a printed figure always stands on the right. For a
    chain such as A = B = C, they and `relation` belong to the step that `reason` names.
    """

    claim: str
    read_as: str
    relation: str
    verdict: str
    reason: str
    point: tuple[tuple[str, str], ...]
    left: str | None
    right: str | None
    right_formula: str | None
    conditions: tuple[str, ...]
    diagnosis: tuple[Diagnosis, ...]
    claim_latex: str
    right_latex: str | None
    approximation: Approximation | None = None

    def comparison(self) -> str:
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
            is_short = len(conditions) <= 60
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
