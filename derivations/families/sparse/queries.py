"""PRISM's properties as quantities. Each carries its sets of states, with one mark for each state.

Whether a state is a deadlock depends on the values, since a rate may be zero. So beside "0" and "1"
there are marks for a state that is a member just if it is a deadlock, or just if it is not.
"""

from itertools import compress, count
from typing import NamedTuple

import sympy as sp

from derivations.algebra.nodes import QUERY, At, Quantity, substitute
from derivations.algebra.parameters import REAL
from derivations.errors import InputError
from derivations.markov.questions import States
from derivations.model.family import Argument, Label, Signature

SHARE, NEXT, UNTIL, NOT_UNTIL, TIME_TO_REACH = "S", "X", "U", "!U", "T"
MEAN_REWARD, REWARD_TO_REACH, REWARD_UNTIL, REWARD_AT = "RS", "RF", "RC", "RI"
PROBABILITIES = (SHARE, NEXT, UNTIL, NOT_UNTIL)

MARKS = {(False, False): "0", (True, True): "1", (False, True): "d", (True, False): "n"}
"""By whether the state is a member if it is not a deadlock, and whether if it is one."""

_IS_MEMBER = bytes.maketrans(b"01dn", bytes([0, 1, 0, 1]))
_OPPOSITE = str.maketrans("01dn", "10nd")


class Query(NamedTuple):
    """The arguments of a QUERY quantity: first its texts, and then its formulas."""

    text: str
    operator: str
    reward: str = ""
    goal: str = ""  # a mark for each state
    allowed: str = ""  # the same, for the states that may come before the goal
    pinned: str = ""  # the values of parameters by which the states were selected, as text
    relation: str = ""  # of a threshold
    measured: str = ""  # the text with =? in place of the threshold
    delay: sp.Expr = sp.S.Zero  # for UNTIL, the goal is to be met from `delay` to `delay + time`
    time: sp.Expr = sp.oo
    departure: sp.Expr = sp.S.Zero  # zero just when the parameters have their pinned values
    bound: sp.Expr = sp.S.Zero

    @classmethod
    def of(cls, quantity: Quantity) -> "Query":
        return cls(*quantity.arguments)

    def quantity(self) -> Quantity:
        return Quantity(QUERY, *self)

    def without_threshold(self) -> "Query":
        return self._replace(text=self.measured, relation="", measured="", bound=sp.S.Zero)

    def negated(self) -> "Query":
        """The query for 1 minus this probability."""
        if self.operator in (SHARE, NEXT):
            return self._replace(goal=opposite(self.goal))
        return self._replace(operator=NOT_UNTIL if self.operator == UNTIL else UNTIL)

    def require_pinned_values(self) -> None:
        if self.departure.is_number and self.departure != 0:
            raise InputError(
                f"the query selects its states with {self.pinned}, and holds only for that; "
                f"give another value with --set, or end a claim with: when {self.pinned}"
            )

    def depends_on_deadlocks(self) -> bool:
        return any(mark in marks for mark in "dn" for marks in (self.goal, self.allowed))


def signature(discrete: bool) -> Signature:
    labels = (Label(field, ()) for field in Query._fields[: Query._fields.index("delay")])
    times = (Argument(noun, integer=discrete) for noun in ("earliest time", "length of time"))
    return (*labels, *times, Argument("departure", REAL), Argument("threshold", REAL))


def opposite(marks: str) -> str:
    return marks.translate(_OPPOSITE)


def states_of(marks: str, deadlocks: States) -> States:
    members = frozenset(compress(count(), marks.encode().translate(_IS_MEMBER)))
    changed = [state for state in deadlocks if marks[state] in "dn"]
    return members.symmetric_difference(changed) if changed else members


def as_comparison(expr: sp.Expr) -> tuple[sp.Expr, str, sp.Expr] | None:
    """The two sides of a threshold and their relation; None for anything else."""
    if isinstance(expr, At) and (parts := as_comparison(expr.body)):
        x, value = expr.args[1:]
        return At(parts[0], x, value), parts[1], substitute(parts[2], {x: value})
    if not (isinstance(expr, Quantity) and expr.name == QUERY and Query.of(expr).relation):
        return None
    query = Query.of(expr)
    return query.without_threshold().quantity(), query.relation, query.bound
