"""Giving a variable new values, which may lie outside its declared range.

SymPy simplifies a formula as it is built, by what each symbol is known to be: for a positive x,
abs(x) is x at once. Where x is to take other values, the formula is therefore read with a stand-in:
a symbol of the same name, of which less is known.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from operator import lt

import sympy as sp

from derivations.algebra import nodes
from derivations.errors import InputError
from derivations.random_variables.nodes import AboutLaws, NamedLaw
from relisym.language.scope import Scope, StandIns

Read = Callable[[Scope], sp.Expr]

_CASES = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.floor, sp.ceiling, sp.Piecewise, sp.Rel)


def hides_parameters(expr: sp.Basic) -> bool:
    """Whether a part, such as a model's quantity, may depend on more than its arguments show."""
    return any(not isinstance(part, AboutLaws) for part in expr.atoms(nodes.Held))


def at_values(body: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`body` with new values for some variables, all taken from outside it."""
    # A law is printed by its name alone, so a new value for its parameter must stay in sight.
    if not (hides_parameters(body) or any(law.has(*values) for law in body.atoms(NamedLaw))):
        return nodes.substitute(body, values)
    values = {x: value for x, value in values.items() if x != value}
    if len(values) > 1 and not all(value.is_number for value in values.values()):
        marks = {x: sp.Dummy(f"{x.name}_new", **x.assumptions0) for x in values}
        pairs = [*marks.items(), *((marks[x], value) for x, value in values.items())]
    else:
        pairs = list(values.items())
    for x, value in pairs:
        body = nodes.At(body, x, value)
    return body


def moved(expr: sp.Expr, scope: Scope) -> sp.Expr:
    """A part of the model, at the values that the scope has given to its parameters."""
    values = dict(scope.moved)
    for x, value in scope.moved.items():
        if is_stand_in(value, x.name) and not scope.depends(expr, x):
            del values[x]
    return at_values(expr, values)


def defined(name: str, scope: Scope, use: Callable[[sp.Basic], sp.Expr]) -> sp.Expr:
    """A use of one of the model's definitions, which is read again for values of another sign."""
    outside = [x for x, value in scope.moved.items() if not fits(value, x)]
    if not (outside and scope.reread):
        return moved(use(scope.definitions[name]), scope)
    definition, stand_ins = scope.reread(name, outside)
    values = {stand_ins[x]: scope.moved[x] for x in outside if x in stand_ins}
    return at_values(moved(use(definition), scope), values)


def is_stand_in(value: sp.Expr, name: str) -> bool:
    return isinstance(value, sp.Symbol) and value.name == name


def fits(value: sp.Expr, x: sp.Symbol) -> bool:
    """Whether all that SymPy assumes of x is known to hold of the value."""
    facts = (
        (x.is_positive, value.is_extended_positive),
        (x.is_nonnegative, value.is_extended_nonnegative),
        (x.is_integer, value.is_integer),
    )
    return all(holds for is_assumed, holds in facts if is_assumed)


def read_with(stand_ins: StandIns, read: Read, scope: Scope) -> sp.Expr:
    for x, stand_in in stand_ins.items():
        scope = scope.forgetting(x).setting(x, stand_in)
    built = read(scope)
    # A stage or a function that was named further out still holds the variable itself.
    return at_values(built, {x: y for x, y in stand_ins.items() if scope.depends(built, x)})


def read_over(
    x: sp.Symbol, declared: sp.Symbol, read: Read, scope: Scope
) -> tuple[sp.Expr, sp.Symbol]:
    """The body of a sum, integral or optimum, and its variable. `x` describes the range.

    The variable is the declared one where that is safe, since the model's methods work best with
    it. A body with quantities keeps it unless that changes the formula: the quantities
    themselves refuse a value that is outside their range.
    """
    own = scope.setting(declared, declared)
    if fits(x, declared):
        return read(own), declared
    general = read_with({declared: x}, read, scope)
    is_guarded = general.has(nodes.Quantity) and not general.has(AboutLaws)
    if is_guarded and not _has_lost(usual := read(own), general):
        return usual, declared
    return general, x


def read_for_any(
    variables: Iterable[sp.Symbol], read: Read, scope: Scope
) -> tuple[sp.Expr, StandIns]:
    """A formula that holds for any real values of the variables, and the stand-ins that it uses.

    It uses none unless what is assumed of the variables would change the formula.
    """
    usual = read(scope)
    real = {x: sp.Symbol(x.name, real=True) for x in variables}
    if stand_ins := {x: y for x, y in real.items() if not fits(y, x)}:
        with suppress(InputError):
            if _has_lost(usual, general := read_with(stand_ins, read, scope)):
                return general, stand_ins
    return usual, {}


def _has_lost(usual: sp.Expr, general: sp.Expr) -> bool:
    """Whether SymPy has used an assumption, as on abs(x), abs(x*y) or sin(pi*n)."""

    def sizes(expr: sp.Expr) -> tuple[int, int, int]:
        cases = [node for node in nodes.nodes_in_order(expr) if isinstance(node, _CASES)]
        in_cases = sum(node.count(sp.Symbol) for node in cases)
        return sum(len(node.args) for node in cases), in_cases, expr.count(sp.Symbol)

    fewer_cases, *fewer_symbols = map(lt, sizes(usual), sizes(general))
    # A stand-in that reaches the model through At adds symbols of its own.
    return fewer_cases or (any(fewer_symbols) and not general.has(nodes.At))
