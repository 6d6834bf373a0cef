"""Inequalities over all parameters at once: proofs, and a joint search for counterexamples.

A proof starts at `proving`, which removes whole numbers, sums and integrals. `reals` divides the
allowed values into `cells`, `translation` turns the formula on each into one of the `forms`, and
`positivity` tries the rules for its sign: `polynomials`, `reductions`, `monotony`, `splitting`,
`ends` and `boxes`. Forms have their own `functions`, `enclosures` and `series`, as a proof takes
hundreds of derivatives, which would be too slow in SymPy and so on the tapes of `numeric`.

A search starts at `search`, which runs a `descent` over a `space`. `exact_points` and `far_ends`
look for the failures that a descent cannot reach.
"""
