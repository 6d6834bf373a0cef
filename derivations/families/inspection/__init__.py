"""Inspecting something whose failure stays hidden (after M. V. Andreev).

Notation: the life T has survival S(x) = P(T > x), density f and mean m. An inspection costs a, the
one that finds the failure included, and each unit of time between failure and detection costs b.
An inspection at the very moment of failure finds it. Every cost is the expected total up to
detection, and every strategy's formulas come from `cost.Costs`.
"""

from derivations.families.inspection.cost import Costs
from derivations.families.inspection.family import Inspection

__all__ = ["Costs", "Inspection"]
