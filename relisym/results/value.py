"""What `evaluate` returns."""

from dataclasses import dataclass

from relisym.results.rows import Tabular


@dataclass(frozen=True, kw_only=True)
class Value(Tabular):
    """A number: `value` is a decimal string, `inf`, or a name. `float(row)` converts it.

    `estimated` is None when a bound on the error proves every digit. Otherwise it says what the
    digits rest on, such as an error that was estimated or an optimum that is only the best found.
    """

    quantity: str
    value: str
    estimated: str | None = None

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        remark = f"\n    estimated: {self.estimated}" if self.estimated else ""
        return f"{self.quantity} = {self.value}{remark}"

    def _cells(self) -> dict[str, str]:
        return {"quantity": self.quantity, "value": self.value, "estimated": self.estimated or ""}
