"""Optima over several variables, or under constraints.

`finding` explores in double precision, by `descent` from many starts. `refining` solves the
conditions for a local optimum to the working precision, and `bounding` tries to prove that nothing
else is better. `search`, the way in, runs the three in turn.
"""
