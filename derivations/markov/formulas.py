"""The formula that answers a question about a chain, with its conditions and its steps.

A function of time is left as a sum of residues of its transform, for calculus/laplace.py to write
out. A discrete chain with the matrix P has the transform of the generator P - I, at s = z - 1.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import sympy as sp

from derivations.algebra.nodes import ResidueSum, StepResidueSum
from derivations.algebra.parameters import unused_name
from derivations.algebra.region import Region, comparison
from derivations.errors import LimitError, NoClosedFormError
from derivations.markov.algebras import Algebra, Expanded, InStages
from derivations.markov.elimination import Value
from derivations.markov.graph import closed_classes
from derivations.markov.lumping import lumped
from derivations.markov.measures import Flow, Vector
from derivations.markov.questions import Measure, Question
from derivations.model.family import Derivation, Step, symbols_in

_LISTED_STATES = 8  # of a closed class, in a step's text
_UNLUMPED_STATES = 8  # so few are quick to eliminate, and the steps then speak of the user's states


def answer(question: Question, names: Sequence[str], discrete: bool, region: Region) -> Derivation:
    """The formula written out if it has a readable size, and otherwise in stages."""
    s = transform_variable("z" if discrete else "s", question, region)
    states, steps = question.states, []
    conditions: tuple[sp.Basic, ...] = ()  # a transform is right for any rates, even zero ones
    if question.time is None:
        # The formula is for this graph, and a rate that is zero may change the closed classes.
        rates = (rate for i in states for rate in question.rates.get(i, {}).values())
        conditions = all_positive(rates, region)
        ends = " or ".join(_listed(c, names) for c in closed_classes(question.rates, states))
        steps.append(Step(f"The chain ends in {ends}."))

    if len(states) > _UNLUMPED_STATES:
        question = lumped(question)
        if (left := len(question.states)) < len(states):
            steps.append(Step(f"Merge the states that behave alike, which leaves {left}."))
    try:
        found = solved(question, Expanded([*question.expressions(), s]), s, discrete, region)
    except LimitError:
        found = solved(question, InStages(), s, discrete, region)
        text = (
            "Eliminate the states one at a time. Multiplied out, the result would be too long to "
            "read, so each number that the elimination computes is named as a stage."
        )
        found = replace(found, steps=(Step(text), *found.steps[1:]))
    conditions += found.conditions + start_conditions(found.formula, question, region)
    return Derivation(found.formula, conditions, (*steps, *found.steps))


def start_conditions(formula: sp.Expr, question: Question, region: Region) -> tuple[sp.Basic, ...]:
    """An infinite total may be due to one starting state, whose chance must then not be zero."""
    is_infinite = question.measure is Measure.TOTAL and formula.has(sp.oo, -sp.oo)
    return all_positive(question.start.values(), region) if is_infinite else ()


def all_positive(weights: Iterable[sp.Expr], region: Region) -> tuple[sp.Basic, ...]:
    """The conditions for the weights to be above zero, less those that the region implies."""
    return tuple(comparison(w, sp.Gt) for w in dict.fromkeys(weights) if region.sign(w) != 1)


def solved(
    question: Question, algebra: Algebra[Value], s: sp.Symbol, discrete: bool, region: Region
) -> Derivation:
    """Eliminate in one algebra. `s` is the variable of a transform."""
    flow = question.flow(algebra.value, algebra.arithmetic)
    reward = {i: algebra.value(value) for i, value in question.reward.items()}
    if question.measure is Measure.MEAN:
        formula = algebra.expression(flow.mean(reward))
        text = (
            "In each closed class, eliminate all states but one. The mean is the reward of one "
            "cycle from that state back to itself, divided by the length of the cycle. Weight each "
            "class by the chance of ending in it, which gives"
        )
        return Derivation(formula, (), (Step(text, formula),))
    if question.measure is Measure.TOTAL:
        formula, needs = _total(question, flow, reward, algebra, region)
        text = (
            "The total from a state is what it earns before it moves, plus the total from where it "
            "goes. Eliminating the states from these first-step equations leaves"
        )
        if formula.is_infinite:
            text = "The chain can end in a closed class where it earns for ever, so the total is"
        return Derivation(formula, needs, (Step(text, formula),))

    shift = algebra.value(s - int(discrete))
    transform = flow.transform(reward, shift)
    if question.measure is Measure.TOTAL_UNTIL:
        transform = transform / shift
    body = algebra.expression(transform)
    name = "z-transform, divided by z," if discrete else "Laplace transform"
    steps = (
        Step(f"By state elimination, the {name} is", body),
        Step("To invert it, factor its denominator and add up the residues at the roots."),
    )
    node = StepResidueSum if discrete else ResidueSum
    return Derivation(node(body, s, question.time) if transform else sp.S.Zero, (), steps)


def _total(
    question: Question,
    flow: Flow[Value],
    reward: Vector[Value],
    algebra: Algebra[Value],
    region: Region,
) -> tuple[sp.Expr, tuple[sp.Basic, ...]]:
    """The total over all time, and its conditions. If it is infinite, it has the mean's sign."""
    lasting = {question.reward[i] for i in flow.recurrent & reward.keys()}
    if not lasting:
        return algebra.expression(flow.transient_total(reward)), ()
    if (directions := {region.sign(value) for value in lasting}) in ({1}, {-1}):
        return directions.pop() * sp.oo, ()
    gain = algebra.expression(flow.mean(reward))
    if gain == 0:
        raise NoClosedFormError("the total never settles: rewards go on for ever and cancel")
    signs = region.signs(gain)
    needs = (sp.Ne(gain, 0),) if 0 in signs else ()
    if {1, -1} <= signs:
        return sp.Piecewise((sp.oo, gain > 0), (-sp.oo, True)), needs
    return (sp.oo if 1 in signs else -sp.oo), needs


def transform_variable(name: str, question: Question, region: Region) -> sp.Symbol:
    taken = symbols_in(*question.expressions(), *region.ranges, question.time)
    return sp.Symbol(unused_name(name, {symbol.name for symbol in taken}))


def _listed(members: set[int], names: Sequence[str]) -> str:
    shown = [names[i] for i in sorted(members)[:_LISTED_STATES]]
    return "{" + ", ".join(shown) + (", ...}" if len(members) > _LISTED_STATES else "}")
