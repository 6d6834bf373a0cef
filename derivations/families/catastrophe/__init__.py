"""Controlled semi-Markov processes with catastrophes.

On entering state i an action is chosen. It sets the law of the next state j, of the length of the
stay, and of the time at which a catastrophe would strike if the stay lasted so long. With beta_ij
the chance of getting to j unharmed, and b_i the mean time until the stay ends either way, the mean
times to catastrophe solve M_i = b_i + sum_j beta_ij M_j.

Source: V. A. Kashtanov and O. B. Zaytseva, On minimax approaches to problems of safety.
"""

from derivations.families.catastrophe.family import Action, Catastrophes, Move

__all__ = ["Action", "Catastrophes", "Move"]
