"""Probability laws, with parameters that may be symbols.

Code outside this package asks a `Law` what it needs to know, and never tests for a law's class.
"""

from derivations.laws.constraints import Constraints
from derivations.laws.law import Law

__all__ = ["Constraints", "Law"]
