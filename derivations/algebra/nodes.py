"""Expression nodes that SymPy lacks.

A `Quantity` depends on the model's parameters without showing them, so SymPy's own `diff`, `limit`
and `subs` would treat it as a constant. The operators here stay unevaluated until the quantities
inside them have been derived or computed.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import sympy as sp
from sympy.core.evalf import prec_to_dps
from sympy.core.symbol import Str

from derivations.algebra.parameters import Range, unused_name

QUERY = "query"
"""The name of a quantity that prints as its first label, a property in another language."""


def evalf_digits(bits: int) -> int:
    """The digits to work with when a user calls `evalf`. Nothing that relisym shows rests on it."""
    return prec_to_dps(bits) + 30  # spare ones, against cancellation


class Held(sp.Expr):
    """A node whose value SymPy cannot work out by itself."""

    is_commutative = True
    is_number = False

    def __new__(cls, *args: object) -> "Held":
        parts = (Str(arg) if isinstance(arg, str) else sp.S(arg) for arg in args)
        node: Held = sp.Expr.__new__(cls, *parts)
        return node

    def unfolded(self) -> sp.Expr:
        """The same value in SymPy's own terms, for a node that is only an abbreviation."""
        return self


class Quantity(Held):
    """`Quantity("P", "use", t)`: a named result of a model. String arguments are labels."""

    is_extended_real = True

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Each is a label's text or a formula, as the quantity's signature says."""
        return tuple(arg.name if isinstance(arg, Str) else arg for arg in self.args[1:])


class Operator(Held):
    """A node with a body and a variable that it acts on."""

    @property
    def body(self) -> sp.Expr:
        return self.args[0]

    @property
    def variable(self) -> sp.Symbol:
        return self.args[1]


class Diff(Operator):
    """`Diff(body, x)`: the derivative."""


class Leading(Operator):
    """`Leading(body, x, target)`: the leading term as x tends to the target."""


class Binder(Operator):
    """An operator whose result does not depend on its variable."""

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        outside = (arg.free_symbols for arg in self.args[2:])
        return set(self.body.free_symbols - {self.variable}).union(*outside)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        if old != self.variable:
            return None
        return self.func(*self.args[:2], *(arg.subs(old, new) for arg in self.args[2:]))


class Lim(Binder):
    """`Lim(body, x, target)`: the limit, from inside the range of x."""


class At(Binder):
    """`At(body, x, value)`: the body with another value of x, inside the model too."""


class Extremum(Binder):
    """`(body, x, low, high)`: a global optimum that has no closed form."""

    sense: ClassVar[int]  # 1 for a minimum, -1 for a maximum
    gives_location: ClassVar[bool]
    is_extended_real = True

    @property
    def range(self) -> Range:
        return Range(self.args[2], self.args[3], True, True)


class ArgMin(Extremum):
    sense, gives_location = 1, True


class ArgMax(Extremum):
    sense, gives_location = -1, True


class Minimum(Extremum):
    sense, gives_location = 1, False


class Maximum(Extremum):
    sense, gives_location = -1, False


class ResidueSum(Binder):
    """`(R, s, t)`: the sum, over the roots of R's denominator, of the residues of R(s) exp(s t).

    For simple roots r of D, with R = N/D, it is the sum of N(r) exp(r t) / D'(r). Unlike that sum,
    it stays right where roots coincide, so it can be differentiated in any parameter.
    """

    @property
    def time(self) -> sp.Expr:
        return self.args[2]

    @property
    def kernel(self) -> sp.Expr:
        return sp.exp(self.variable * self.time)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        body = self.body.diff(x) + self.body * self.variable * self.time.diff(x)
        return self.func(body, self.variable, self.time)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        s, total = self.variable, sp.S.Zero
        body = self.body.xreplace({node: node.unfolded() for node in self.body.atoms(Held)})
        numerator, denominator = sp.fraction(sp.cancel(sp.nsimplify(body, rational=True)))
        scale, factors = sp.sqf_list(denominator, s)
        digits = evalf_digits(prec)
        for factor, order in factors:
            rest = scale * sp.Mul(*(f**k for f, k in factors if f != factor))
            polynomial = sp.Poly(factor, s)
            roots = polynomial.nroots(n=digits, maxsteps=500)
            for root in roots:
                others = polynomial.LC() * sp.Mul(*(s - r for r in roots if r != root))
                regular = numerator * self.kernel / (rest * others**order)
                residue = regular.diff(s, order - 1) / sp.factorial(order - 1)
                total += sp.re(residue.evalf(digits, subs={s: root}))
        return total._eval_evalf(prec)


class StepResidueSum(ResidueSum):
    """The same for discrete time: the residues of R(s) s^t."""

    @property
    def kernel(self) -> sp.Expr:
        return self.variable**self.time

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        if self.time.has(x):
            return None
        return self.func(self.body.diff(x), self.variable, self.time)


def nodes_in_order(expr: sp.Basic, *opaque: type) -> Iterator[sp.Basic]:
    """Outer nodes first, and none inside the `opaque` kinds.

    SymPy's own walk takes the arguments of Max, Min, And and Or in an order that varies by run.
    """
    pending = [expr]
    while pending:
        yield (node := pending.pop())
        pending += () if isinstance(node, opaque) else reversed(node.args)


def outermost(expr: sp.Basic, *kinds: type) -> list[sp.Expr]:
    """The distinct nodes of these kinds that stand inside no other such node, in order."""
    return list(dict.fromkeys(n for n in nodes_in_order(expr, *kinds) if isinstance(n, kinds)))


@lru_cache(maxsize=256)
def body_and_ends(node: sp.Integral | sp.Sum) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    """(body, variable, low, high) of the outermost sign. SymPy keeps nested ones in one node."""
    *inner, (x, low, high) = node.limits
    return node.func(node.function, *inner) if inner else node.function, x, low, high


def bound_symbols(expr: sp.Basic) -> set[sp.Symbol]:
    """The variables of all sums, integrals and operators. Elsewhere in `expr` they may be free."""
    found: set[sp.Symbol] = set()
    for node in expr.atoms(Operator, sp.Integral, sp.Sum):
        found.update([node.variable] if isinstance(node, Operator) else node.variables)
    return found


def cases_of(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
    """Each value of a piecewise formula with its condition. Any other formula is one case."""
    return list(expr.args) if isinstance(expr, sp.Piecewise) else [(expr, sp.true)]


def is_reciprocal(expr: sp.Basic) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp < 0)


def powers_in(product: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """The base and the exponent of each factor."""
    return [factor.as_base_exp() for factor in sp.Mul.make_args(product)]


def substitute(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """Replace free symbols at once. Bound variables are left alone, and capture no value."""
    if not values:
        return expr
    if not expr.has(Operator, sp.Integral, sp.Sum, sp.Derivative, sp.Subs):
        return expr.xreplace(values)
    # Two rounds, so that one value's symbols are not replaced by another's.
    marks = {symbol: sp.Dummy(symbol.name, **symbol.assumptions0) for symbol in values}
    marked, pending = expr.subs(marks), {marks[s]: sp.S(value) for s, value in values.items()}
    if any(_is_named_in(x, value) for x in bound_symbols(marked) for value in pending.values()):
        marked = _out_of_reach(marked, pending)
    return marked.subs(pending)


def _is_named_in(x: sp.Symbol, value: sp.Expr) -> bool:
    """A namesake with other assumptions counts too, as it would print the same."""
    return any(x == s or (not x.is_Dummy and str(x) == str(s)) for s in value.free_symbols)


def _out_of_reach(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """`expr` with no operator whose variable is named in a value that will go into its body."""
    if not expr.args or not expr.has(*values):
        return expr
    is_total = isinstance(expr, sp.Integral | sp.Sum)
    parts = [_out_of_reach(p, values) for p in (body_and_ends(expr) if is_total else expr.args)]

    def rebuilt(first: sp.Basic, *others: sp.Basic) -> sp.Basic:
        return expr.func(first, others) if is_total else expr.func(first, *others)

    if not (is_total or isinstance(expr, Operator)):
        return rebuilt(*parts)
    body, x, *ends = parts
    caught = [s for s in values if body.has(s) and _is_named_in(x, values[s])]
    if caught and not (body.has(Quantity) or isinstance(expr, Diff | Leading)):
        taken = {s.name for s in sp.Tuple(expr, *values.values()).atoms(sp.Symbol)}
        own = sp.Symbol(unused_name(x.name, taken), **x.assumptions0)
        return rebuilt(substitute(body, {x: own}), own, *ends)
    # These depend on their variable by its name, so the value waits outside.
    node = rebuilt(*parts)
    for symbol in caught:
        node = At(node, symbol, values[symbol])
    return node
