"""What a call means: a function of the user's, of a law, of the model, or a built-in."""

from collections.abc import Sequence

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, suggestion
from derivations.model.family import Label
from derivations.random_variables import nodes
from relisym.language import operators
from relisym.language.builtins import FUNCTIONS, OPERATORS, PREFIX
from relisym.language.names import label_key
from relisym.language.notation import canonical
from relisym.language.operators import Reader
from relisym.language.scope import AVERAGES, TAKING_A_LAW
from relisym.language.source import Node, children
from relisym.language.variables import at_values, defined, moved


def build(reader: Reader, node: Node, name: str, arguments: Sequence[Node]) -> sp.Expr:
    scope, source = reader.scope, reader.source
    if name in scope.values:
        raise source.error(node, f"'{name}' is a variable here: write {name}*(...)")
    if name in scope.bound_functions:
        return _applied(reader, node, name, scope.bound_functions[name], arguments)
    if not (scope.is_callable(name) or name.startswith(PREFIX)):
        raise source.error(node, f"define {name}(...) before it is used")
    if scope.laws and (built := _about_laws(reader, node, name, arguments)) is not None:
        return moved(built, scope)
    if name in scope.unspecified:
        source.expect_arguments(node, name, arguments)
        return sp.Function(name, real=True)(reader.formula(arguments[0]))
    if name in scope.formulas_with_arguments:
        return defined(name, scope, lambda f: _applied(reader, node, name, f, arguments))
    if name in scope.quantities:
        return quantity(reader, node, name, arguments)
    name = name.removeprefix(PREFIX)
    if name in OPERATORS:
        return operators.build(reader, node, name, arguments)
    function = FUNCTIONS[name]
    source.expect_arguments(node, name, arguments, function.fewest, function.most)
    return function.build(*map(reader.formula, arguments))


def _applied(
    reader: Reader, node: Node, name: str, function: sp.Lambda, arguments: Sequence[Node]
) -> sp.Expr:
    count = len(function.variables)
    reader.source.expect_arguments(node, name, arguments, count, count)
    values = dict(zip(function.variables, map(reader.formula, arguments), strict=True))
    return at_values(function.expr, values)


def quantity(reader: Reader, node: Node, name: str, arguments: Sequence[Node]) -> sp.Expr:
    signatures = reader.scope.quantities[name]
    signature = next((s for s in signatures if len(s) == len(arguments)), None)
    if signature is None:
        forms = (f"{name}({', '.join(a.noun for a in s)})" if s else name for s in signatures)
        raise reader.source.error(node, f"expected {' or '.join(forms)}")
    values = [
        _label(reader, argument, slot) if isinstance(slot, Label) else reader.formula(argument)
        for slot, argument in zip(signature, arguments, strict=True)
    ]
    return moved(Quantity(name, *values), reader.scope)


def _label(reader: Reader, node: Node, slot: Label) -> str:
    """The choice as it is written, in another spelling, or in the user's notation."""
    label = str(node.children[0]) if node.data == "label" else reader.source.slice(node)
    if label in slot.choices:
        return label
    spellings = {canonical(choice): choice for choice in slot.choices}
    noted = {label_key(v): k for k, v in reader.scope.notation.items() if k in slot.choices}
    if found := spellings.get(canonical(label)) or noted.get(label_key(label)):
        return found
    hint = suggestion(label, slot.choices) or f"; the model has no {slot.noun}"
    raise reader.source.error(node, f"unknown {slot.noun} '{label}'{hint}")


def _about_laws(reader: Reader, node: Node, name: str, arguments: Sequence[Node]) -> sp.Expr | None:
    """The call's meaning if it is about laws; None if the model gives the name another."""
    scope, builtin = reader.scope, name.removeprefix(PREFIX)
    is_own = name in scope.declared_names() or name in scope.quantities
    if builtin in AVERAGES and not is_own:
        reader.source.expect_arguments(node, builtin, arguments)
        return _average(reader, builtin, arguments[0])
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
        reader.source.expect_arguments(node, name, arguments)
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
