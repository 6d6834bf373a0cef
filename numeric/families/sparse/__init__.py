"""Large sparse chains: double precision finds the answer, and whole numbers certify it.

All inputs are positive. By the Markov chain tree theorem, a long-run answer is then a ratio of two
polynomials in them with positive coefficients, so rounding each input by a relative e moves the
answer by about 2 n e at most, however ill-conditioned the chain is.
"""
