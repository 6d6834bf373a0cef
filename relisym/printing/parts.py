"""Naming the parts that a long formula repeats."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from string import ascii_uppercase

import sympy as sp

from derivations.algebra.nodes import Operator, nodes_in_order, outermost
from derivations.algebra.parameters import unused_name
from derivations.algebra.staging import Stage, Staged

Definition = tuple[sp.Expr, sp.Expr]
"""A name, or a call such as R(t), and the formula that it stands for."""

_SHORT_FORMULA, _SMALLEST_PART = 30, 5  # operations
_MOST_PARTS = 12
# Not E, F, I, O or P, which suggest a mean, a distribution, a number or a probability.
_LETTERS = [letter for letter in "DABC" + ascii_uppercase[6:] if letter not in "IOP"]


def name_parts(expr: sp.Basic, taken: Collection[str]) -> tuple[sp.Basic, list[Definition]]:
    """The formula in terms of its named parts, and the parts, each using only earlier ones."""
    if expr.has(Staged):
        return _hoisted(expr, taken)
    if sp.count_ops(expr) < _SHORT_FORMULA:
        return expr, []
    bound = {node.variable for node in expr.atoms(Operator)}
    bound |= {x for node in expr.atoms(sp.Integral, sp.Sum, sp.Derivative) for x in node.variables}
    used = {*taken, *(symbol.name for symbol in expr.atoms(sp.Symbol))}
    parts: dict[sp.Symbol, sp.Expr] = {}
    while len(parts) < _MOST_PARTS and (part := _best_part([expr, *parts.values()], bound)):
        under_root = any(p.base in (part, -part) and p.exp == sp.S.Half for p in expr.atoms(sp.Pow))
        stems = ["Delta"] * under_root + _LETTERS
        name = next((stem for stem in stems if stem not in used), None) or unused_name("D", used)
        used.add(name)
        symbol = sp.Symbol(name, real=True)
        change = {part: symbol, -part: -symbol}
        expr = expr.xreplace(change)
        parts = {s: value.xreplace(change) for s, value in parts.items()} | {symbol: part}
    return expr, [(symbol, parts[symbol]) for symbol in in_order_of_use(parts)]


def in_order_of_use(parts: Mapping[sp.Symbol, sp.Expr]) -> Iterator[sp.Symbol]:
    """Each name after those that its formula uses, and otherwise in the order given."""
    pending = {symbol: part.atoms(sp.Symbol) for symbol, part in parts.items()}
    while pending:
        ready = next(s for s, used in pending.items() if pending.keys().isdisjoint(used))
        del pending[ready]
        yield ready


def needed_by(expr: sp.Basic, definitions: Sequence[Definition]) -> list[Definition]:
    """The definitions that `expr` uses, through one another too. Each uses only earlier ones."""
    needed: list[Definition] = []
    for name, value in reversed(definitions):
        users = (expr, *(formula for _, formula in needed))
        if any(user.has(name.func if name.args else name) for user in users):
            needed.insert(0, (name, value))
    return needed


def named_stages(
    node: Staged, taken: Collection[str], first: int = 1
) -> tuple[sp.Expr, list[Stage]]:
    """A staged formula's result and stages, with names that can be printed: w1, w2, ..."""
    used = {*taken, *(symbol.name for symbol in node.free_symbols)}
    stem = "w"
    while any(name.startswith(stem) and name[len(stem) :].strip("_").isdigit() for name in used):
        stem += "w"
    names = {old: sp.Symbol(f"{stem}{k}", real=True) for k, old in enumerate(node.args[1], first)}
    stages = [(names[old], value.xreplace(names)) for old, value in node.stages]
    return node.result.xreplace(names), stages


def _hoisted(expr: sp.Basic, taken: Collection[str]) -> tuple[sp.Basic, list[Stage]]:
    """One list for all the staged parts, but those under an operator, which keep their own."""
    taken = {*taken, *(symbol.name for symbol in expr.free_symbols)}
    results: dict[sp.Basic, sp.Basic] = {}
    stages: list[Stage] = []
    for node in outermost(expr, Operator, sp.Integral, sp.Sum, Staged):
        results[node] = node  # so that nothing inside it is replaced
        if isinstance(node, Staged):
            results[node], own = named_stages(node, taken, len(stages) + 1)
            stages += own
    return expr.xreplace(results), stages


def _best_part(formulas: list[sp.Basic], bound: set[sp.Symbol]) -> sp.Expr | None:
    """The repeated sum, root or set of cases whose name saves the most."""
    counts: Counter[sp.Expr] = Counter()
    for formula in formulas:
        for node in nodes_in_order(formula):
            if isinstance(node, sp.Piecewise):
                counts[node] += 1
            elif node.is_Add or (node.is_Pow and node.exp == sp.S.Half and not node.base.is_Add):
                counts[-node if -node in counts else node] += 1
    savings = {
        part: (count - 1) * size
        for part, count in counts.items()
        if count > 1 and not part.free_symbols & bound
        if (size := sp.count_ops(part)) >= _SMALLEST_PART
    }
    return max(savings, key=savings.__getitem__, default=None)
