"""Finite semi-Markov processes.

Notation: the process stays in state i for a time of mean m_i, then moves to j with probability
p_ij. Its long-run shares and mean passage times depend on the sojourn laws through their means
alone, so they are those of the Markov chain with rates p_ij/m_i.
"""

from derivations.families.semi_markov.family import SemiMarkov

__all__ = ["SemiMarkov"]
