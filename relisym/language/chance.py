"""Calls about named laws: their functions, expectations and probabilities."""

from collections.abc import Sequence

import sympy as sp

from derivations.errors import InputError
from derivations.random_variables import nodes
from relisym.language.builtins import PREFIX
from relisym.language.operators import Reader
from relisym.language.scope import AVERAGES, TAKING_A_LAW
from relisym.language.source import Node, children


def build(reader: Reader, node: Node, name: str, arguments: Sequence[Node]) -> sp.Expr | None:
    """The call's meaning if it is about laws; None if the model gives the name another."""
    scope = reader.scope
    is_own = name in scope.declared_names() or name in scope.quantities
    if name.removeprefix(PREFIX) in AVERAGES and not is_own:
        reader.source.expect_arguments(node, name.removeprefix(PREFIX), len(arguments), 1, 1)
        return _average(reader, name.removeprefix(PREFIX), arguments[0])
    if name in scope.textbook_letters():
        function, law = scope.textbook_letters()[name]
    elif scope.is_law_function(name):
        function, law = "sf", name
    elif name in TAKING_A_LAW and arguments and (law := _law_named(reader, arguments[0])):
        function, arguments = name, arguments[1:]
    elif name in TAKING_A_LAW and not is_own:
        raise InputError(f"the first argument of {name} must be the name of a law under [laws]")
    else:
        return None
    if function != name:
        reader.source.expect_arguments(node, name, len(arguments), 1, 1)
    return nodes.of_law(function, law, scope.laws[law], *map(reader.formula, arguments))


def _law_named(reader: Reader, node: Node) -> str:
    name = str(node.children[0]) if node.data in ("name", "label") else ""
    return name if name in reader.scope.laws and name not in reader.scope.values else ""


def _average(reader: Reader, name: str, argument: Node) -> sp.Expr:
    body, *conditions = children(argument) if argument.data == "given" else [argument]
    given = map(reader.condition, conditions)
    if name == "expect":
        return nodes.expectation(reader.formula(body), *given)
    return nodes.probability(reader.condition(body), *given)


def refuse_random(reader: Reader, node: Node, built: sp.Basic) -> None:
    """Only a definition may be random outside an expectation."""
    if reader.scope.laws and not reader.scope.may_be_random:
        try:
            nodes.refuse_random(built)
        except InputError as problem:
            raise reader.source.error(node, str(problem)) from None
