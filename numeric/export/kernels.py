"""A formula as straight-line code, whatever the language."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import Binder, ResidueSum, nodes_in_order
from derivations.algebra.staging import Staged
from derivations.errors import NotEstablishedError
from derivations.random_variables.nodes import AboutLaws
from numeric.export import nodes

_LONGEST_TEXT = 60
_EXACT_INTEGERS = 2**53
SUM, PRODUCT, POWER, ATOM = range(4)

Code = tuple[str, int]
"""Text, and how tightly it binds."""

FUNCTIONS = {
    sp.exp: "exp",
    sp.log: "log",
    sp.sin: "sin",
    sp.cos: "cos",
    sp.atan: "atan",
    sp.erf: "erf",
    sp.erfc: "erfc",
    sp.gamma: "gamma",
    sp.loggamma: "loggamma",
    sp.Ei: "ei",
    sp.Abs: "abs",
    sp.floor: "floor",
    nodes.LogGamma: "loggamma",
    nodes.Erfc: "erfc",
    nodes.Expm1: "expm1",
    nodes.Log1p: "log1p",
    nodes.Branch: "branch",
    nodes.PrincipalW: "lambertw",
    nodes.Asymptotic: "asymptotic",
    nodes.LowerShare: "lowershare",
    nodes.UpperShare: "uppershare",
    nodes.LowerGamma: "lowergamma",
    nodes.UpperGamma: "uppergamma",
}
_CONSTANTS = {sp.pi: "pi", sp.EulerGamma: "euler", sp.oo: "inf", sp.nan: "nan", sp.zoo: "nan"}


class Module:
    """The private functions and tables of one file, each written once."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.names: dict[object, str] = {}
        self._counts: Counter[str] = Counter()

    def fresh(self, stem: str) -> str:
        self._counts[stem] += 1
        return f"{stem}_{self._counts[stem]}"


class Kernel(ABC):
    """One function's body. A part that is used twice, or is long, becomes a variable."""

    def __init__(self, module: Module, names: Mapping[sp.Symbol, str]) -> None:
        self.module, self.names = module, dict(names)
        self.lines: list[str] = []
        self._known: dict[sp.Basic, Code] = {s: (name, ATOM) for s, name in names.items()}
        self._uses: Counter[sp.Basic] = Counter()
        self._stem = "w"
        while any(name.rstrip("0123456789") == self._stem for name in names.values()):
            self._stem += "w"
        self._variables = 0

    @abstractmethod
    def assignment(self, name: str, text: str, expr: sp.Basic | None) -> str: ...

    @abstractmethod
    def number(self, value: sp.Rational) -> Code: ...

    @abstractmethod
    def constant(self, name: str) -> str: ...

    @abstractmethod
    def call(self, name: str, *arguments: str) -> str: ...

    @abstractmethod
    def whole_power(self, base: sp.Expr, exponent: int) -> Code: ...

    @abstractmethod
    def routine(self, expr: sp.Basic) -> Code | None:
        """The code for a condition, a choice, or a node with a routine of its own."""

    def results(self, *formulas: sp.Expr) -> list[str]:
        self._count(formulas)
        return [self.text(formula) for formula in formulas]

    def text(self, expr: sp.Basic, binding: int = SUM) -> str:
        if expr not in self._known:
            code = self._code(expr)
            is_shared = self._uses[expr] > 1 and not expr.is_Atom and not code[0].isidentifier()
            is_long = len(code[0]) > _LONGEST_TEXT
            self._known[expr] = self.variable(code[0], expr) if is_shared or is_long else code
        text, tightness = self._known[expr]
        return text if tightness >= binding else f"({text})"

    def named(self, expr: sp.Basic) -> str:
        """The text of a part that is about to be repeated."""
        text = self.text(expr)
        if not (expr.is_Atom or text.isidentifier()):
            self._known[expr] = self.variable(text, expr)
        return self.text(expr, ATOM)

    def variable(self, text: str, expr: sp.Basic | None = None) -> Code:
        self._variables += 1
        name = f"{self._stem}{self._variables}"
        self.lines.append(self.assignment(name, text, expr))
        return name, ATOM

    def listed(self, parts: Iterable[sp.Basic]) -> str:
        return ", ".join(map(self.text, parts))

    def inner(
        self, body: sp.Basic, x: sp.Symbol
    ) -> tuple[sp.Basic, list[sp.Expr], list[sp.Symbol]]:
        """An operator's body as a function of x and of arguments: it, their values, their symbols.

        Routines inside that do not depend on x become arguments, so that they run only once.
        """
        marks: dict[sp.Expr, sp.Symbol] = {}
        routines = (Binder, sp.Integral, sp.Sum)
        for node in nodes_in_order(body, *routines):
            if isinstance(node, routines) and node.free_symbols <= self._known.keys() - {x}:
                marks.setdefault(node, sp.Dummy(f"given{len(marks) + 1}", real=True))
        body = body.xreplace(marks)
        symbols = sorted(body.free_symbols - {x, *marks.values()}, key=lambda s: self.text(s))
        return body, [*symbols, *marks], [x, *symbols, *marks.values()]

    def _count(self, formulas: Iterable[sp.Basic]) -> None:
        pending = list(formulas)
        while pending:
            expr = pending.pop()
            self._uses[expr] += 1
            if self._uses[expr] > 1 or isinstance(expr, Staged | sp.Integral | sp.Sum):
                continue
            if expr.is_Pow and expr.exp.is_Rational and expr.exp < 0:
                self._uses[expr] -= 1  # each user divides by the positive power
                pending.append(_positive_power(expr))
            else:
                pending += expr.args[2:] if isinstance(expr, Binder) else expr.args

    def _code(self, expr: sp.Basic) -> Code:
        if expr.is_Rational:
            return self.number(expr)
        if expr.is_Add:
            return self._sum(expr.args)
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0):
            return self._product(expr)
        if expr.is_Pow:
            if expr.exp.is_Integer and expr.exp < 64:
                return self.whole_power(expr.base, int(expr.exp))
            if expr.exp == sp.S.Half:
                return self.call("sqrt", self.text(expr.base)), ATOM
            return self.call("power", *map(self.text, expr.args)), ATOM
        if isinstance(expr, Staged):
            return self._staged(expr)
        return self._function(expr) or self.routine(expr) or refuse(expr)

    def _function(self, expr: sp.Basic) -> Code | None:
        if expr in _CONSTANTS:
            return self.constant(_CONSTANTS[expr]), ATOM
        if expr == -sp.oo:
            return f"-{self.constant('inf')}", SUM
        if expr == sp.E:
            return self.call("exp", self.text(sp.S.One)), ATOM
        if expr.func in FUNCTIONS:
            return self.call(FUNCTIONS[expr.func], *map(self.text, expr.args)), ATOM
        if isinstance(expr, sp.ceiling):
            return "-" + self.call("floor", f"-{self.text(expr.args[0], ATOM)}"), SUM
        if isinstance(expr, sp.Max | sp.Min):
            text, *others = map(self.text, sorted(expr.args, key=sp.default_sort_key))
            for other in others:
                text = self.call(expr.func.__name__.lower(), text, other)
            return text, ATOM
        return None

    def _sum(self, terms: Sequence[sp.Expr]) -> Code:
        ordered = sorted(terms, key=lambda term: (_is_negated(term), term.is_Number))
        text = self.text(ordered[0])
        for term in ordered[1:]:
            if _is_negated(term) and (term.is_Atom or self._uses[term] < 2):
                more = f" - {self._unsigned(term)}"
            else:
                more = f" + {self.text(term, PRODUCT)}"
            if len(text + more) > _LONGEST_TEXT + 20 and not text.isidentifier():
                text = self.variable(text)[0]
            text += more
        return text, SUM

    def _unsigned(self, term: sp.Expr) -> str:
        return self.number(-term)[0] if term.is_Rational else self._product(term, signed=False)[0]

    def _product(self, expr: sp.Expr, signed: bool = True) -> Code:
        coefficient, factors = expr.as_coeff_mul(rational=True)
        size = abs(coefficient)
        top, bottom = (size.p, size.q) if max(size.p, size.q) < _EXACT_INTEGERS else (size, 1)
        above, below = [sp.S(top)] * (top != 1), [sp.S(bottom)] * (bottom != 1)
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(_positive_power(factor))
            else:
                above.append(factor)
        text = self._joined(above or [sp.S.One])
        if below:
            divisor = self._joined(below)
            text += f" / ({divisor})" if " * " in divisor and len(below) > 1 else f" / {divisor}"
        return (f"-{text}", SUM) if coefficient < 0 and signed else (text, PRODUCT)

    def _joined(self, factors: list[sp.Expr]) -> str:
        text = self.text(factors[0], POWER)
        for factor in factors[1:]:
            more = self.text(factor, POWER)
            if len(text + more) > _LONGEST_TEXT + 20 and not text.isidentifier():
                text = self.variable(text)[0]
            text += f" * {more}"
        return text

    def _staged(self, expr: Staged) -> Code:
        """Another staged formula may use the same names, so what is known of them is dropped."""
        known, uses = dict(self._known), self._uses
        self._uses = Counter()
        self._count([*expr.args[2], expr.result])
        for name, value in expr.stages:
            text = self.call("number", self.text(value)) if value.is_Integer else self.text(value)
            self._known[name] = (text, ATOM) if text.isidentifier() else self.variable(text)
        code = self._known.get(expr.result) or self._code(expr.result)
        self._known, self._uses = known, uses
        return code


def _is_negated(term: sp.Expr) -> bool:
    return bool(term.as_coeff_mul(rational=True)[0] < 0) and term != -sp.oo


def _positive_power(power: sp.Pow) -> sp.Expr:
    return power.base if power.exp == -1 else sp.Pow(power.base, -power.exp, evaluate=False)


def refuse(expr: sp.Basic) -> Code:
    if isinstance(expr, AppliedUndef) or expr.has(AppliedUndef):
        name = min(call.name for call in expr.atoms(AppliedUndef))
        raise NotEstablishedError(
            f"the function '{name}' is unspecified, so there is no code for it"
        )
    what = {sp.Derivative: "a derivative that has no formula", sp.I: "a complex number"}
    subject = what.get(expr.func) or what.get(expr) or expr.func.__name__
    if isinstance(expr, ResidueSum):
        subject = "a sum over the roots of a polynomial"
    if isinstance(expr, AboutLaws):
        subject = "renewals of a law whose sums have no closed form"
    raise NotEstablishedError(f"the formula holds {subject}, which cannot be exported")


def one_limit(expr: sp.Integral | sp.Sum) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    """The body, variable and ends of the outermost integral or sum."""
    *others, (x, low, high) = expr.limits
    return (expr.func(expr.function, *others) if others else expr.function), x, low, high


def jumps(expr: sp.Integral | sp.Sum) -> bool:
    """Whether it is a sum whose terms are no smooth function of the index."""
    steps = expr.function.atoms(sp.floor, sp.ceiling)
    return isinstance(expr, sp.Sum) and any(step.has(expr.variables[-1]) for step in steps)


def whole_steps(body: sp.Tuple, x: sp.Symbol) -> tuple[sp.Tuple, sp.Symbol]:
    """A cost and slope in a whole number, as step functions of a real one."""
    real = sp.Symbol(x.name, real=True)
    return body.xreplace({x: sp.floor(real)}), real
