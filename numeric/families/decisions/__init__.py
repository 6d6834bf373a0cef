"""Optimal policies. Floating point only guides the searches; exact arithmetic decides.

`quantities` is the way in, and `solver` picks the method for each question:

- The best mean: Howard's policy iteration (`exact`), which takes a few linear solves (`chain`).
- The least variance, alone or added to means: a search over the centre y in the mean of (r - y)^2
  (`centres`). A variance is no sum of costs, but for each y this is, so policy iteration serves.
- The best randomized policy under constraints: a linear programme on the long-run shares of the
  actions. HiGHS guesses its vertex (`relaxation`), and an exact simplex method ends (`mixtures`).
- The best deterministic policy under constraints, and any other goal with variances: branch and
  bound on that programme (`branching`). The problem is NP-hard, so no iteration would do.
- The Pareto front: a series of such constrained optima. `optima` has it, and picks from the above.
- The paper's iterations, which may stop short of the optimum (`local`).
- The first two questions for a large model, whose fractions would be too long: policy iteration in
  doubles (`large`), bounded by exact `residuals`. `enclosures` says when that applies.

All of them read the `problem`: the actions as rows of numbers (`pairs`), and the goal and the
constraints as `criteria`. `tables` has what `derive` shows; `scan` samples a parameter for it.
"""
