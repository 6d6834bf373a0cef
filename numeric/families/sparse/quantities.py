"""Numbers for a sparse chain: exact ones if it is small, and certified ones if it is large.

A threshold is decided only when the ball lies on one side of the bound, or the value is exact.
"""

import math
import operator

import sympy as sp
from flint import fmpq

from derivations import limits
from derivations.algebra.nodes import QUERY, Quantity
from derivations.errors import NotEstablishedError
from derivations.families.chains import Chain
from derivations.families.sparse import SparseChain, queries
from derivations.families.sparse.formulas import after_delay
from derivations.families.sparse.packing import packed
from derivations.families.sparse.queries import Query
from derivations.markov.graph import closed_classes, reachable
from derivations.markov.questions import Task
from numeric.balls.numbers import Imprecise, Number, sign, working_bits
from numeric.families import chains
from numeric.formula import value_of

# Up to these sizes, fractions and FLINT's matrix exponential take less time than loading SciPy.
_MAX_EXACT_STATES = 200
_MAX_TIMED_STATES = 40
# A value that matches a threshold at the first of these precisions may equal it.
_TIE_BITS, _MOST_THRESHOLD_BITS = 200, 600
_MAX_DELAYED_TIE_STATES = 400  # after a delay, each state is solved for by itself
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def solve(chain: SparseChain, quantity: Quantity) -> Number | str:
    if quantity.name != QUERY:
        return _value(chain, chain.task(quantity))
    query = Query.of(quantity)
    if not query.relation:
        return _measured(chain, query)
    return "true" if _RELATIONS[query.relation](_side(chain, query), 0) else "false"


def solve_written(chain: Chain, quantity: Quantity) -> Number:
    """A chain that was written out by name, which at a time may be quicker to solve in arrays."""
    task = chain.task(quantity)
    is_large = len(chain.states) > _MAX_TIMED_STATES and task.time.is_finite and not chain.discrete
    if is_large and not any(t.weight.free_symbols for t in chain.transitions):
        return _value(packed(chain), task)
    return chains.solve(chain, quantity)


def _measured(chain: SparseChain, query: Query, exactly: bool = False) -> Number:
    if query.operator == queries.NEXT:
        return value_of(chain.after_one_jump(query)[0])
    return _value(chain, chain.task_of(query), exactly)


def _value(chain: SparseChain, task: Task, exactly: bool = False) -> Number:
    is_timed = task.delay != 0 or task.time.is_finite
    value: Number = NotImplemented
    if not exactly and len(chain.names) > (_MAX_TIMED_STATES if is_timed else _MAX_EXACT_STATES):
        from numeric.families.sparse.tasks import answer  # SciPy is slow to load

        value = answer(chain, task)
    if value is NotImplemented and task.delay == 0:
        value = chains.answer(chain.posed(task, chain.start()), chain.discrete, exactly)
    elif value is NotImplemented and not chain.discrete:
        waiting = chain.posed(
            Task(frozenset(), time=task.delay, stopped=task.barred), chain.start()
        )
        there = dict.fromkeys(reachable(waiting.rates, waiting.start) - task.barred, sp.S.One)
        value = chains.after_wait(waiting, chain.posed(task, there)) if there else fmpq(0)
    elif value is NotImplemented:
        pairs = after_delay(chain, task)
        value = sum(
            (math.prod(chains.answer(q, chain.discrete, exactly) for q in p) for p in pairs),
            fmpq(0),
        )
    return 1 - value if task.complemented else value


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
    value = _measured(chain, query, exactly=bool(is_rational and may_be_tie))
    try:
        return sign(value if isinstance(value, float) else value - value_of(query.bound))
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
        states = set().union(*closed_classes(graph, states))
    return not states.isdisjoint(task.earning)
