"""The `[optimize]` table of an `mdp` model."""

from collections.abc import Iterator, Mapping

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.families.decisions import Aim, Constraint, DecisionProcess, Floor, Form
from derivations.model.family import Label
from relisym.language import Scope, parse_condition
from relisym.printing.text import to_text
from relisym.reading.definitions import Definitions
from relisym.reading.entries import Entry

_SENSES = {"minimize": 1, "maximize": -1}
_OVER = ("policy", "randomized policy", "randomised policy")
_SIDES = {"<": (1,), "<=": (1,), ">": (-1,), ">=": (-1,), "==": (1, -1)}


def read_aim(
    entry: Entry, definitions: Mapping[str, Entry], scope: Scope, process: DecisionProcess
) -> Aim:
    keys = entry.table((*_SENSES, "over", "subject_to", "start"))
    senses = [key for key in _SENSES if key in keys]
    if len(senses) != 1:
        raise entry.error("give one of the keys 'minimize' and 'maximize'")
    reward, state = Label("reward", process.rewards), Label("state", process.states)
    # All quantities are read, so that those that cannot be used here are refused by name.
    quantities = {**process.signatures(), "reward": [(reward,), (reward, state)]}
    bare = Scope(scope.values, unspecified=scope.unspecified, quantities=quantities)
    scope = Definitions(definitions, bare).scope

    goal = keys[senses[0]]
    objective = goal.formula(scope)
    form = _form(*_linear(objective, goal), goal)
    items = keys["subject_to"].items() if "subject_to" in keys else []
    limits = [(limit, item) for item in items for limit in _limits(item, scope)]
    constraints = [(limit, item) for limit, item in limits if isinstance(limit, Constraint)]
    randomized = "over" in keys and keys["over"].keyword(_OVER, "kind of policy") != "policy"
    sense = _SENSES[senses[0]]
    # A variance is concave in the long-run shares, so without constraints mixing cannot lower it.
    if not constraints and all((sense * w).is_nonnegative for w in form.variances.values()):
        randomized = False
    if randomized:
        _check_linear([(form, False, goal), *((c.form, c.strict, at) for c, at in constraints)])
    return Aim(
        form,
        sense,
        to_text(objective, abbreviate=False),
        randomized,
        tuple(limit for limit, _ in constraints),
        tuple(limit for limit, _ in limits if isinstance(limit, Floor)),
        _start(keys["start"], process) if "start" in keys else None,
    )


def costs_implied(aim: Aim) -> frozenset[str]:
    """The rewards whose mean the goal lowers, or failing that a constraint caps."""
    lowered: dict[str, bool] = {}
    for form, sense in [(aim.form, aim.sense), *((c.form, c.sense) for c in aim.constraints)]:
        for name, weight in form.means.items():
            lowered.setdefault(name, bool((sense * weight).is_nonnegative))
    for floor in aim.floors:
        lowered.setdefault(floor.reward, floor.sense > 0)
    return frozenset(name for name, is_cost in lowered.items() if is_cost)


def _linear(expr: sp.Expr, entry: Entry) -> tuple[sp.Expr, dict[Quantity, sp.Expr]]:
    """The constant term, and the weight of each quantity."""
    marks = {q: sp.Dummy() for q in sorted(expr.atoms(Quantity), key=sp.default_sort_key)}
    for quantity in marks:
        is_moment = quantity.name in ("mean", "variance") and len(quantity.arguments) == 1
        if not (is_moment or quantity.name == "reward"):
            raise entry.error(
                f"{to_text(quantity)} cannot be used here, only mean(REWARD) and variance(REWARD); "
                "a state's share is the mean of a reward that is 1 there"
            )
    marked = expr.xreplace(marks)
    weights = {quantity: marked.diff(mark) for quantity, mark in marks.items()}
    smooth = marked.is_polynomial(*marks.values()) if marks else False
    if not smooth or any(weight.has(*marks.values()) for weight in weights.values()):
        raise entry.error(
            "expected a mean(REWARD) or a variance(REWARD), or a sum of multiples of them"
        )
    constant = marked.xreplace(dict.fromkeys(marks.values(), sp.S.Zero))
    if any(part.has(sp.oo, -sp.oo, sp.nan, sp.zoo, sp.I) for part in (constant, *weights.values())):
        raise entry.error("its numbers must be finite and real")
    return constant, weights


def _form(constant: sp.Expr, weights: Mapping[Quantity, sp.Expr], entry: Entry) -> Form:
    if any(quantity.name == "reward" for quantity in weights):
        raise entry.error("reward(...) can only stand alone in a constraint, as in reward(r) >= 2")
    means, variances = (
        {q.arguments[0]: weight for q, weight in weights.items() if q.name == name}
        for name in ("mean", "variance")
    )
    return Form(constant, means, variances)


def _limits(entry: Entry, scope: Scope) -> Iterator[Constraint | Floor]:
    text = " ".join(entry.string().split())
    with entry.blamed():
        condition = parse_condition(text, scope)
    for part in sorted(sp.And.make_args(condition), key=sp.default_sort_key):
        if not isinstance(part, sp.Rel) or part.rel_op not in _SIDES:
            raise entry.error('expected a constraint such as "mean(cost) <= 3"')
        relation = part if part.lhs.has(Quantity) else part.reversed
        constant, weights = _linear(relation.lhs - relation.rhs, entry)
        (first, weight), strict = next(iter(weights.items())), "=" not in relation.rel_op
        for sense in _SIDES[relation.rel_op]:
            if len(weights) == 1 and first.name == "reward" and weight == 1:
                reward, state, *_ = (*first.arguments, None)
                yield Floor(reward, state, sense, -constant, strict, text)
            else:
                subject = to_text(sp.Add(*(w * q for q, w in weights.items())), abbreviate=False)
                form = _form(sp.S.Zero, weights, entry)
                yield Constraint(form, sense, -constant, strict, subject, text)


def _check_linear(parts: list[tuple[Form, bool, Entry]]) -> None:
    for form, strict, entry in parts:
        if form.variances:
            raise entry.error(
                "with a variance, the search over randomized policies is not a linear programme; "
                'use over = "policy"'
            )
        if strict:
            raise entry.error("no randomized policy need be best under < or >; use <= or >=")


def _start(entry: Entry, process: DecisionProcess) -> str:
    name = entry.choice(process.policies, "policy")
    if any(len(used) > 1 for used in process.policies[name].values()):
        raise entry.error(f"the local iterations cannot start from the randomized policy '{name}'")
    return name
