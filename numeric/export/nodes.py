"""Expression nodes for what exported code computes with a routine of its own."""

import sympy as sp

from derivations.algebra.nodes import Binder, Held
from derivations.errors import NoClosedFormError


class _Real(sp.Function):
    is_extended_real = True


class Expm1(_Real):
    """exp(x) - 1"""


class Log1p(_Real):
    """ln(1 + x)"""


class LogGamma(_Real):
    """SymPy's own would turn back into ln(Gamma(n)) for a whole number n."""


class Erfc(sp.erfc):
    """SymPy's own would turn erfc(-x) back into 2 - erfc(x)."""

    @classmethod
    def eval(cls, x: sp.Expr) -> None:
        return None


class Tail(Held):
    """`(name, first, x)`: the series of exp, sin, cos or log1p from its term x^first on."""


def remainder(name: str, order: int, x: sp.Expr) -> sp.Expr:
    """A function that `Tail` knows, less its terms below x^order."""
    if order == 1 and name in ("exp", "log1p"):
        return Expm1(x) if name == "exp" else Log1p(x)
    return Tail(name, order + (taylor_coefficient(name, order) == 0), x)


def taylor_coefficient(name: str, k: int) -> sp.Rational:
    """That of x^k, in a function that `Tail` knows."""
    if name == "log1p":
        return sp.Rational((-1) ** (k + 1), k) if k else sp.S.Zero
    return {"exp": sp.exp, "sin": sp.sin, "cos": sp.cos}[name].taylor_term(k, sp.S.One)


class Asymptotic(_Real):
    """`(a, x)`: uppergamma(a, x) over x^(a - 1) exp(-x), from a series that needs a large x."""


class Best(Held):
    """Two forms of one formula. Each point takes the one that loses less there."""


class LastQuotient(Held):
    """`(top, bottom)`: a whole formula's last step, which can write its result in place."""


class Branch(_Real):
    """`(u, side)`: the root v of exp(v) - 1 - v = u that has the sign of `side`."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / Expm1(self)


class PrincipalW(_Real):
    """Lambert's W, away from its branch point."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(-self) / (1 + self)


class ShapeSlope(Held):
    """`(name, a, x)`: the derivative of an incomplete gamma function in its first argument."""


class _Incomplete(_Real):
    """SymPy's own would differentiate into Meijer's G function."""

    direction: int

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        a, x = self.args
        if argindex == 1:
            return ShapeSlope(type(self).__name__.lower(), a, x)
        return self.direction * x ** (a - 1) * sp.exp(-x)


class LowerGamma(_Incomplete):
    direction = 1


class UpperGamma(_Incomplete):
    direction = -1


class LowerShare(_Real):
    """`(a, x)`: lowergamma(a, x)/Gamma(a), which does not overflow."""


class UpperShare(_Real):
    """`(a, x)`: uppergamma(a, x)/Gamma(a), for a positive a."""


INCOMPLETE = (LowerGamma, UpperGamma, LowerShare, UpperShare)


class Lowest(Binder):
    """`((cost, slope[, bend]), x, low, high, scale, peaks)`: where the cost is least.

    The slope has the sign of the cost's derivative. Its own derivative, the bend, is given if it
    is known to keep one sign. `scale` is a typical size of x, and `peaks` are places that a
    scan must not step over.
    """

    is_extended_real = True

    def _eval_derivative(self, p: sp.Symbol) -> sp.Expr:
        x, slope, (low, high) = self.variable, self.body[1], self.args[2:4]
        if x.is_integer:
            return sp.S.Zero
        bend = self.body[2] if len(self.body) > 2 else slope.diff(x)
        ends = [(end.diff(p) if end.is_finite is not False else sp.nan, end) for end in (low, high)]
        at_ends = [(value, sp.Eq(self, end, evaluate=False)) for value, end in ends]
        inside = Along(-slope.diff(p) / bend, x, self, low, high)
        return sp.Piecewise(*at_ends, (inside, True), evaluate=False)


class Along(Binder):
    """`(body, x, location, low, high)`: the body at an optimum, or its limit at an end."""

    is_extended_real = True


class LeastValue(Along):
    """The cost at its own minimum, which a small move of the minimum does not change."""

    def _eval_derivative(self, p: sp.Symbol) -> sp.Expr:
        body, x, location, *ends = self.args
        result = Along(body.diff(p), *self.args[1:])
        for end in ends:
            if end.has(p) and not x.is_integer:
                moved = Along(body.diff(x), *self.args[1:]) * end.diff(p)
                at_end = sp.Eq(location, end, evaluate=False)
                result += sp.Piecewise((moved, at_end), (0, True), evaluate=False)
        return result


class Links(sp.Atom):
    """A chain's transitions, each as (source, target, which weight). The last state has some."""

    __slots__ = ("triples",)

    def __new__(cls, triples: tuple[tuple[int, int, int], ...]) -> "Links":
        node: Links = sp.Atom.__new__(cls)
        node.triples = triples
        return node

    @property
    def size(self) -> int:
        """The number of states. At a time, an extra last one holds the initial probabilities."""
        return max(self.triples)[0] + 1

    def _hashable_content(self) -> tuple[object, ...]:
        return (self.triples,)

    def _sympystr(self, _: object) -> str:
        return f"Links{self.triples}"


class Run(Held):
    """`(kind, links, weights, time, slopes)`: one solution of a chain, for all its states.

    The kind is `steady`, or else `at` or `until`, with `step ` before it in discrete time. With
    `slopes`, the derivatives of the weights, the solution's derivative is meant.
    """

    @property
    def kind(self) -> str:
        return str(self.args[0].name)

    @property
    def links(self) -> Links:
        return self.args[1]

    @property
    def slopes(self) -> sp.Tuple:
        return self.args[4]


class Share(Held):
    """`(run, states)`: a run's result, added up over some states."""

    is_extended_real = True

    def _eval_derivative(self, p: sp.Symbol) -> sp.Expr:
        run, states = self.args
        kind, links, weights, time, slopes = run.args
        if slopes or (time.has(p) and "step" in run.kind):
            raise NoClosedFormError("this derivative of a chain's solution cannot be exported")
        changes = sp.Tuple(*(weight.diff(p) for weight in weights))
        result = Share(Run(kind, links, weights, time, changes), states) if any(changes) else 0
        return result + (self._in_time() * time.diff(p) if time.has(p) else 0)

    def _in_time(self) -> sp.Expr:
        run, states = self.args
        _, links, weights, time, slopes = run.args
        now = Run("at", links, weights, time, slopes)
        if run.kind == "until":
            return Share(now, states)
        inside, start = set(map(int, states)), links.size - 1
        flows: dict[int, sp.Expr] = {}
        for source, target, which in links.triples:
            if source != start and (crossing := (target in inside) - (source in inside)):
                flows[source] = flows.get(source, 0) + crossing * weights[which]
        return weighted(now, flows)


def weighted(run: Run, reward: dict[int, sp.Expr]) -> sp.Expr:
    """The sum over states of the reward times the run's result."""
    states: dict[sp.Expr, list[int]] = {}
    for state, value in sorted(reward.items()):
        states.setdefault(value, []).append(state)
    return sp.Add(*(value * Share(run, sp.Tuple(*group)) for value, group in states.items()))
