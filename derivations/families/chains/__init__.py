"""Finite Markov chains in continuous and discrete time.

Notation: q_ij is the rate from state i to state j, and r_i the reward per unit time in state i.
A discrete chain with matrix P has the long-run shares, totals and passage times of the continuous
chain with generator P - I, so the two differ only in their functions of time.
"""

from derivations.families.chains.family import Chain, Reward, Transition
from derivations.families.chains.proof_tests import ProofTest, ProofTestedChain

__all__ = ["Chain", "ProofTest", "ProofTestedChain", "Reward", "Transition"]
