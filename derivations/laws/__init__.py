"""Probability laws, with parameters that may be symbols.

Code outside this package asks a `Law` what it needs to know, and never tests for a law's class.
"""

from derivations.laws.law import Law

__all__ = ["Law"]
