"""Large sparse chains: double precision finds the answer, and whole numbers certify it.

All inputs are positive. By the Markov chain tree theorem, a long-run answer is then a ratio of two
polynomials in them with positive coefficients, so rounding each input by a relative e moves the
answer by about 2 n e at most, however ill-conditioned the chain is.

tasks.py turns a task into a `Network` of whole numbers. The long run is solved in long_run.py, by
visits.py and approximate.py. For a value at a time, lumping.py merges the states that are alike,
transient.py uniformises the chain, and expectation.py chooses between steps.py and squaring.py.
"""
