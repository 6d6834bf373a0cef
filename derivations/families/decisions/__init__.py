"""Markov decision processes with several rewards, judged by long-run means and variances.

A policy picks an action in each state. With x the long-run share of each state and action, a
reward r has mean m = sum(x r) and variance sum(x (r - m)^2). The criteria are those of Bobyliak,
Yeleiko, Lozynskyi and Kaminskyi, on test schedules for fire-fighting equipment.

`process` is the model and `questions` its quantities. `evaluation` gives formulas for one policy.
`optimum` gives one for the optimal value, from the `ranges` of a parameter on which each policy is
best; their ends are the algebraic numbers of `cuts`. The searches are in `numeric`.
"""

from derivations.families.decisions.family import DecisionProcess
from derivations.families.decisions.process import Action, Aim, Constraint, Floor, Form

__all__ = ["Action", "Aim", "Constraint", "DecisionProcess", "Floor", "Form"]
