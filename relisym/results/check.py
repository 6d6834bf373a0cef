"""What `check` returns."""

from dataclasses import dataclass

from relisym.results.rows import Tabular

VERDICTS = ("proved", "agrees", "refuted", "undecided")


@dataclass(frozen=True)
class Diagnosis:
    """What is wrong with a refuted claim. `kind` is edit, condition, limit, scale or complement."""

    kind: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Check(Tabular):
    """A verdict and its evidence. `left` and `right` are the claim's two sides at `point`."""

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

    def comparison(self) -> str:
        if self.relation == "=":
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
