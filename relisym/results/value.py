"""What `evaluate` returns."""

from dataclasses import dataclass

from relisym.results.rows import Tabular


@dataclass(frozen=True, kw_only=True)
class Value(Tabular):
    """The value of a quantity. `float(row)` converts it.

    Attributes:
        quantity: what was asked for.
        value: a decimal as text, "inf", or a name such as that of the best action.
        estimated: None when a bound on the error proves every digit. Otherwise what the digits
            rest on, such as an error that was estimated or an optimum that is the best found.

    >>> import relisym
    >>> (row,) = relisym.evaluate("examples/pumps.toml", "mttf")
    >>> row.value, float(row), row.estimated
    ('51500', 51500.0, None)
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
