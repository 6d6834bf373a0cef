"""Numbers for a sparse chain: exact ones if it is small, and certified ones if it is large.

A threshold is decided only when the ball lies on one side of the bound, or the value is exact.
"""

import operator

import sympy as sp
from flint import fmpq

from derivations import limits
from derivations.algebra.nodes import QUERY, Quantity
from derivations.errors import NotEstablishedError
from derivations.families.sparse import SparseChain, queries
from derivations.families.sparse.formulas import after_delay, during_delay
from derivations.families.sparse.queries import Query
from derivations.markov.graph import reachable, recurrent
from derivations.markov.questions import Task
from numeric import markov
from numeric.balls.numbers import Imprecise, Number, sign, working_bits
from numeric.formula import value_of

# Up to these sizes, fractions and FLINT's matrix exponential take less time than loading SciPy.
_MAX_EXACT_STATES = 200
MAX_TIMED_STATES = 40
# A value that matches a threshold at the first of these precisions may equal it, and is computed
# in fractions if it is rational. Past the second, the question is given up.
_TIE_BITS, _MOST_THRESHOLD_BITS = 200, 600
_MAX_DELAYED_TIE_STATES = 400  # after a delay, each state is solved for by itself
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def solve(chain: SparseChain, quantity: Quantity) -> Number | str:
    if quantity.name != QUERY:
        return value(chain, chain.task(quantity))
    query = Query.of(quantity)
    if not query.relation:
        return _measured(chain, query)
    return "true" if _RELATIONS[query.relation](_side(chain, query), 0) else "false"


def _measured(chain: SparseChain, query: Query, exactly: bool = False) -> Number:
    if query.operator == queries.NEXT:
        return value_of(chain.after_one_jump(query)[0])
    return value(chain, chain.task_of(query), exactly)


def value(chain: SparseChain, task: Task, exactly: bool = False) -> Number:
    is_timed = task.delay != 0 or task.time.is_finite
    found = None
    if not exactly and len(chain.names) > (MAX_TIMED_STATES if is_timed else _MAX_EXACT_STATES):
        from numeric.families.sparse.tasks import answer  # SciPy is slow to load

        found = answer(chain, task)
    if found is None:
        found = _as_small_chain(chain, task, exactly)
    return 1 - found if task.complemented else found


def _as_small_chain(chain: SparseChain, task: Task, exactly: bool) -> Number:
    if task.delay == 0:
        return markov.answer(chain.posed(task, chain.start()), chain.discrete, exactly)
    if chain.discrete:
        pairs = after_delay(chain, task)
        products = (
            markov.answer(a, True, exactly) * markov.answer(b, True, exactly) for a, b in pairs
        )
        return sum(products, fmpq(0))
    waiting = during_delay(chain, task)
    there = {state: sp.S.One for state in waiting.states if state not in task.barred}
    return markov.after_wait(waiting, chain.posed(task, there)) if there else fmpq(0)


def _side(chain: SparseChain, query: Query) -> int:
    """The sign of the value minus the bound."""
    if query.operator in queries.PROBABILITIES and query.bound == 1:
        return -_side(chain, query.negated()._replace(bound=query.bound - 1))
    task = None if query.operator == queries.NEXT else chain.task_of(query)
    if task and query.bound == 0 and (is_possible := _is_possible(chain, task)) is not None:
        return int(is_possible)
    is_rational = chain.discrete or (task and task.delay == 0 and not task.time.is_finite)
    most = limits.FORMULA_STATES if task and task.delay == 0 else _MAX_DELAYED_TIE_STATES
    may_be_tie = working_bits() > _TIE_BITS and len(chain.names) <= most
    found = _measured(chain, query, exactly=bool(is_rational and may_be_tie))
    try:
        return sign(found if isinstance(found, float) else found - value_of(query.bound))
    except Imprecise:
        if working_bits() > _MOST_THRESHOLD_BITS:
            raise NotEstablishedError(
                "the value is too close to the threshold to tell on which side it lies, if on any"
            ) from None
        raise


def _is_possible(chain: SparseChain, task: Task) -> bool | None:
    """Whether a probability is above zero, however little; None if the graph does not tell."""
    is_counted = chain.discrete and task.time.is_finite
    if isinstance(task.earning, str) or task.summed or task.delay != 0 or is_counted:
        return None
    graph = chain.successors(task.stopped)
    states = set(chain.start()) if task.time == 0 else reachable(graph, chain.start())
    if not task.time.is_finite:
        states = recurrent(graph, states)
    return not states.isdisjoint(task.earning)
