"""What `evaluate` returns."""

from dataclasses import dataclass

from relisym.results.rows import Tabular


@dataclass(frozen=True, kw_only=True)
class Value(Tabular):
    """`value` is a decimal string with every digit right, `inf`, or a name."""

    quantity: str
    value: str

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return f"{self.quantity} = {self.value}"

    def _cells(self) -> dict[str, str]:
        return {"quantity": self.quantity, "value": self.value}
