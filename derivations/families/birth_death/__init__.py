"""Birth-death chains, whose size may be a symbol or infinite.

Notation: state j moves up at the rate b(j) and down at the rate d(j). In the long run the flows
between neighbours balance, so the share of state j is proportional to the weight

    w(j) = b(0) ... b(j - 1) / (d(1) ... d(j)).

The mean time to get from j to j + 1 is (w(0) + ... + w(j)) / (b(j) w(j)).
"""

from derivations.families.birth_death.family import BirthDeath

__all__ = ["BirthDeath"]
