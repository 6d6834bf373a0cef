"""What a proof or a search reports."""

from dataclasses import dataclass

import sympy as sp

from derivations.model.family import Point


@dataclass(frozen=True)
class Settlement:
    """A proof; or points at which the claim seems to fail; or an account of a vain search.

    The candidates are exact and allowed, but only the reference can make them counterexamples.
    `failing_limit`, such as "as x tends to inf", says where the claim fails beyond every point that
    can be written down. No reference can confirm that, but the claim must not be said to agree.
    """

    proved: bool = False
    candidates: tuple[Point, ...] = ()
    searched: str = ""
    failing_limit: str = ""


@dataclass(frozen=True)
class Worst:
    """The largest value that a search found. With `at_edge`, it grows on towards an open end."""

    value: sp.Expr
    point: Point
    at_edge: bool
