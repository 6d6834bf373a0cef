"""The time to a rare failure of a semi-Markov process, as a life for other models."""

from dataclasses import dataclass, field

from derivations.families.semi_markov.family import SemiMarkov
from derivations.laws.standard import Exponential


@dataclass(frozen=True)
class RareFailure(Exponential):
    """The rate is derived. The law keeps its process, so that a reference need not use the rate."""

    process: SemiMarkov = field(hash=False)

    @property
    def is_parametric(self) -> bool:
        return False
