"""From text to a claim: its comparisons, printed figures, tolerance and conditions."""

from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

import sympy as sp

from relisym.language.builder import Builder
from relisym.language.operators import declared_variable
from relisym.language.scope import Scope
from relisym.language.source import Node, Source, UnknownNameError, bare_name, children
from relisym.language.syntax import syntax_tree
from verify.claims import Claim


def read_claim(source: Source, scope: Scope) -> Claim:
    """With C(T) defined, an undeclared T in `C(T) = ...` stands for any positive number."""
    while True:
        tree = syntax_tree(source, scope)
        try:
            return _claim(Builder(source, scope), tree)
        except UnknownNameError as problem:
            if problem.name not in _open_arguments(tree, scope):
                raise
            scope = scope.binding(problem.name, sp.Symbol(problem.name, positive=True))


def _open_arguments(tree: Node, scope: Scope) -> set[str]:
    """Bare arguments of the user's functions. A long name must be the definition's own."""
    found = set()
    for call in tree.find_data("call"):
        function, *arguments = children(call)
        if function in scope.formulas_with_arguments or function in scope.unspecified:
            own = () if function in scope.unspecified else scope.definitions[function].variables
            names = set(map(bare_name, arguments))
            found |= {name for name in names if len(name) == 1} | names.intersection(map(str, own))
    return found - scope.declared_names()


def _claim(builder: Builder, tree: Node) -> Claim:
    body, within, approach, proviso, bindings = children(tree)
    source, builder = builder.source, builder.with_bindings(bindings)
    if body.data == "query" and not (within or approach or proviso):
        from derivations.families.sparse.queries import as_comparison

        if threshold := as_comparison(builder.whole(body)):
            return Claim(*threshold, at_values=True)
    if body.data != "comparison":
        raise source.error(body, "a claim compares two formulas, with =, ≈, <=, >= or ~")
    nodes, relations = children(body)[::2], children(body)[1::2]
    for relation in relations:
        if relation == "!=":
            raise source.error(relation, "a claim uses =, ≈, <=, >=, <, > or ~")
    if ("~" in relations) != bool(approach):
        raise source.error(relations[0], "an asymptotic claim reads: A ~ B as x -> limit")
    if within and "≈" not in relations:
        raise source.error(within, "a tolerance needs ≈, as in: A ≈ B within 1%")
    sides = [builder.whole(node) for node in nodes]
    tolerance = _tolerance(builder, children(within)[0]) if within else None
    condition = builder.whole(children(proviso)[0], is_condition=True) if proviso else sp.true
    towards = None
    if approach:
        name, target = children(approach)
        variable = declared_variable(builder, Node("name", [name], approach.meta))
        towards = (variable, builder.whole(target))
        if variable.is_nonnegative and towards[1].is_extended_negative:
            raise source.error(target, f"'{name}' is never negative, so it cannot tend to this")
    links = []
    for relation, pair, written in zip(relations, pairwise(sides), pairwise(nodes), strict=True):
        link = Claim(pair[0], str(relation), pair[1], condition)
        if relation == "~":
            link = replace(link, approach=towards)
        elif relation == "≈" and within:
            link = replace(link, tolerance=tolerance)
        elif relation in ("=", "≈"):
            link = _with_figure(link, *written)
        links.append(link)
    return replace(links[0], further=tuple(links[1:]))


def _tolerance(builder: Builder, node: Node) -> sp.Expr:
    share = builder.formula(node)
    if not (share.is_number and share.is_positive):
        raise builder.source.error(node, "a tolerance is a positive number, such as 1%")
    if share >= 1 and "%" not in builder.source.slice(node):
        raise builder.source.error(node, "a tolerance is a share of the left side: write it with %")
    return share


def _with_figure(link: Claim, left: Node, right: Node) -> Claim:
    """A side that is a printed figure is compared to its last digit."""
    for node in (right, left):
        if (figure := _figure(node, link.relation == "≈")) is not None:
            return replace(link, relation="=", figure=figure, figure_is_left=node is left)
    return link


def _figure(node: Node, is_rounded: bool) -> Decimal | None:
    """A bare number with its digits as printed; a whole one counts only if `is_rounded`.

    The trailing zeros of a whole number are then not significant.
    """
    parts = children(node)
    if node.data == "term" and len(parts) == 3 and parts[1] == "*" and parts[2].data == "power":
        mantissa, (base, exponent) = _figure(parts[0], is_rounded), children(parts[2])
        shift = _figure(exponent, True)
        if mantissa is None or shift is None or shift != int(shift) or _figure(base, True) != 10:
            return None
        sign, digits, places = mantissa.as_tuple()
        return Decimal((sign, digits, int(places) + int(shift)))
    if node.data == "signed" and (size := _figure(parts[1], is_rounded)) is not None:
        return size.copy_negate() if parts[0] == "-" else size
    if node.data == "group" and is_rounded:
        return _figure(parts[0], is_rounded)
    if node.data != "number":
        return None
    if not parts[0].isdigit():
        return Decimal(str(parts[0]))
    significant = parts[0].rstrip("0") or parts[0]
    return Decimal(f"{significant}e{len(parts[0]) - len(significant)}") if is_rounded else None
