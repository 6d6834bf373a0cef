"""Reading the `[optimize]` table of a model."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import NON_NEGATIVE, POSITIVE, REAL, Parameter, Range
from derivations.errors import LimitError
from derivations.model.goal import Constraint, Decision, Goal
from derivations.model.model import Model
from relisym.language import Scope
from relisym.language.parser import parse_condition
from relisym.reading.entries import Entry
from relisym.reading.parameters import check_name, read_range, whole_range

_SENSES = {"minimize": 1, "maximize": -1}
_KEYS = (*_SENSES, "over", "range", "subject_to")


def free_variables(
    optimize: Entry, parameters: Mapping[str, Parameter], functions: tuple[str, ...]
) -> dict[str, Parameter]:
    """The variables of `[optimize]` that `[parameters]` does not declare."""
    found: dict[str, Parameter] = {}
    ranges = _ranges(optimize)
    for name, entry in _names(optimize).items():
        if name in ("value", *functions):
            raise entry.error(f"the variable cannot be called '{name}'")
        if name not in parameters:
            allowed = NON_NEGATIVE if name == "t" else POSITIVE
            if name in ranges:
                known = {n: p.symbol for n, p in {**parameters, **found}.items()}
                allowed = read_range(ranges[name], Scope(known))
            found[name] = Parameter(allowed.symbol(name), allowed, free=True)
    return found


def goal_outline(optimize: Entry, built: Model) -> Goal:
    """The goal without its formulas, which can only be read once its names are known."""
    senses = [key for key in _SENSES if key in optimize.table(_KEYS)]
    if len(senses) != 1:
        raise optimize.error("give one of the keys 'minimize' and 'maximize'")
    ranges = _ranges(optimize)
    asked = [_decision(built.parameters[n], ranges.get(n), built) for n in _names(optimize)]
    variables = {decision.variable for decision in asked}
    first, *others = (_in_a_box(decision, variables) for decision in asked)
    links = tuple(link for decision in asked for link in _links(decision, variables))
    unread = sp.Add(*built.ranges)  # until it is read, the objective may depend on anything
    return Goal(unread, first.variable, first.range, _SENSES[senses[0]], tuple(others), links)


def completed_goal(optimize: Entry, outline: Goal, scope: Scope) -> Goal:
    """The goal with its objective and its constraints."""
    entry = optimize.need("minimize" if outline.sense > 0 else "maximize")
    objective = entry.formula(scope)
    if objective.atoms(Quantity).intersection(outline.quantities):
        raise entry.error("the objective cannot use its own optimum")
    written = optimize.get("subject_to")
    items = _one_or_several(written) if written else []
    constraints = (c for item in items for c in _constraints(item, outline, scope))
    return replace(outline, objective=objective, constraints=(*outline.constraints, *constraints))


def _one_or_several(entry: Entry) -> list[Entry]:
    return entry.items() if isinstance(entry.value, list | tuple) else [entry]


def _names(optimize: Entry) -> dict[str, Entry]:
    optimize.table(_KEYS)
    over, names = optimize.need("over"), {}
    for item in _one_or_several(over):
        if (name := check_name(item.string(), item)) in names:
            raise item.error(f"'{name}' is listed twice")
        names[name] = item
    if not names:
        raise over.error("name at least one variable")
    if len(names) > limits.DECISION_VARIABLES:
        most = limits.DECISION_VARIABLES
        raise LimitError(f"{over.place}{len(names)} variables pass the limit of {most}")
    return names


def _ranges(optimize: Entry) -> dict[str, Entry]:
    """One range, a list in the order of `over`, or a table by name."""
    names, entry = list(_names(optimize)), optimize.get("range")
    if entry is None:
        return {}
    if isinstance(entry.value, Mapping):
        return entry.table(names)
    if len(items := _one_or_several(entry)) != len(names):
        example = f'range = {{ {names[0]} = "[1, 10]" }}'
        raise entry.error(f"give one range for each variable, or name them, as in {example}")
    return dict(zip(names, items, strict=True))


def _decision(parameter: Parameter, written: Entry | None, built: Model) -> Decision:
    x, allowed = parameter.symbol, parameter.range
    if written:
        others = {n: p.symbol for n, p in built.parameters.items() if p is not parameter}
        allowed = read_range(written, Scope(others))
        if x.is_nonnegative and allowed.low.is_extended_negative:
            raise written.error(f"this goes below the parameter's own range, {parameter.range}")
    return Decision(x, whole_range(allowed) if x.is_integer else allowed)


def _in_a_box(decision: Decision, variables: set[sp.Symbol]) -> Decision:
    """The decision without the ends that depend on other decisions, which become constraints."""
    allowed, widest = decision.range, Range.of(decision.variable)
    if allowed.low.free_symbols & variables:
        allowed = replace(allowed, low=widest.low, low_closed=widest.low_closed)
    if allowed.high.free_symbols & variables:
        allowed = replace(allowed, high=REAL.high, high_closed=False)
    return replace(decision, range=allowed)


def _links(decision: Decision, variables: set[sp.Symbol]) -> Iterator[Constraint]:
    for bound in decision.range.bounds_on(decision.variable):
        if bound.rhs.free_symbols & variables:
            yield _constraint(bound, f"{decision.variable.name} in {decision.range}")


def _constraints(entry: Entry, outline: Goal, scope: Scope) -> list[Constraint]:
    text = entry.string().strip()
    with entry.blamed():
        condition = parse_condition(text, scope)
    if condition is sp.false:
        raise entry.error(f"the constraint '{text}' is infeasible: no allowed value meets it")
    if condition.atoms(Quantity).intersection(outline.quantities):
        raise entry.error("a constraint cannot use the optimum")
    parts = [] if condition is sp.true else sp.And.make_args(condition)
    if not all(isinstance(part, sp.Rel) and part.rel_op != "!=" for part in parts):
        raise entry.error("a constraint compares formulas with <=, >=, <, > or =")
    return [_constraint(part, text) for part in sorted(parts, key=sp.default_sort_key)]


def _constraint(relation: sp.Rel, text: str) -> Constraint:
    if relation.rel_op in (">", ">="):
        return Constraint(relation.rhs - relation.lhs, relation.reversed.rel_op, text)
    return Constraint(relation.lhs - relation.rhs, relation.rel_op, text)
