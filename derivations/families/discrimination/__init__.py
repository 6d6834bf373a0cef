"""Telling variants apart by thresholds on independent features.

Each feature follows its `low` or its `high` law, with equal prior probability, and is read as high
above a threshold. The ideal observer puts the threshold where the chance of a wrong reading is
least. With n features there are 2^n variants, numbered from 1 in binary order: the first feature is
the most significant digit, and low comes before high.
"""

from derivations.families.discrimination.family import Discrimination, Feature

__all__ = ["Discrimination", "Feature"]
