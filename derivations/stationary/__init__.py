"""Global optima: differentiate, solve, classify, compare with the boundary."""

from derivations.stationary.optimum import Optimum, optimise

__all__ = ["Optimum", "optimise"]
