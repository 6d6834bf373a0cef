"""A formula as straight-line code, whatever the language.

`Kernel` walks the formula, eliminates common subexpressions, and writes arithmetic and conditions.
Its subclasses either call a runtime for the rest (calling.py) or do without one (plain_kernels.py).
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import NoReturn

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from derivations.algebra.nodes import Binder, ResidueSum, is_reciprocal
from derivations.algebra.staging import Staged
from derivations.errors import NotEstablishedError
from derivations.random_variables.nodes import AboutLaws
from numeric.export import nodes
from numeric.export.layout import wrapped

_LONGEST_TEXT = 60  # characters; a longer part gets a variable
_LONGEST_ROW = 80  # of terms or factors, so that it fits a line with its name
EXACT_INTEGERS = 2**53  # a double holds every whole number below this
HIGH_POWER = 64  # from here on, repeated products round more than the power function does
SUM, PRODUCT, POWER, ATOM = range(4)

Code = tuple[str, int]
"""Text, and how tightly it binds."""

_NAMED_ALIKE = (
    *(sp.exp, sp.log, sp.sin, sp.cos, sp.atan, sp.erf, sp.erfc, sp.gamma, sp.loggamma, sp.Ei),
    *(sp.Abs, sp.floor, nodes.LogGamma, nodes.Erfc, nodes.Expm1, nodes.Log1p, nodes.Branch),
    *(nodes.Asymptotic, *nodes.INCOMPLETE),
)
FUNCTIONS = {kind: kind.__name__.lower() for kind in _NAMED_ALIKE} | {nodes.PrincipalW: "lambertw"}
"""The name by which a kernel is asked to call each function."""

_CONSTANTS = {sp.pi: "pi", sp.EulerGamma: "euler", sp.oo: "inf", sp.nan: "nan", sp.zoo: "nan"}


class Module:
    """The private functions and tables of one file, each written once."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._names: dict[object, str] = {}
        self._counts: Counter[str] = Counter()

    def fresh(self, stem: str) -> str:
        self._counts[stem] += 1
        return f"{stem}_{self._counts[stem]}"

    def defined(self, key: object, stem: str, write: Callable[[str], str]) -> str:
        """The name of a definition. `write` makes it from that name, the first time only."""
        if key not in self._names:
            name = self._names[key] = self.fresh(stem)
            self.definitions.append(write(name))
        return self._names[key]


class Kernel(ABC):
    """One function's body. A part that is used twice, or is long, becomes a variable.

    The syntax is Python's, where a subclass does not say otherwise.
    """

    operators = "&", "|"  # and, or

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
    def number(self, value: sp.Rational) -> Code: ...

    @abstractmethod
    def constant(self, name: str) -> str: ...

    @abstractmethod
    def call(self, name: str, *arguments: str) -> str: ...

    @abstractmethod
    def choice(self, case: str, then: str, otherwise: str) -> Code: ...

    @abstractmethod
    def routine(self, expr: sp.Basic) -> Code | None:
        """The code for one of export's own nodes, an integral or a sum; None if there is none."""

    def assignment(self, name: str, text: str, expr: sp.Basic | None) -> str:
        return wrapped(f"    {name} = (", text, ")", bare=True)

    def whole_power(self, base: sp.Expr, exponent: int) -> Code:
        return f"{self.text(base, ATOM)}**{exponent}", POWER

    def relation(self, case: sp.Rel) -> Code:
        return f"{self.text(case.lhs)} {case.rel_op} {self.text(case.rhs)}", SUM

    def junction(self, case: sp.And | sp.Or) -> Code:
        operator = self.operators[isinstance(case, sp.Or)]
        return f" {operator} ".join(self.text(part, ATOM) for part in case.args), SUM

    def cases(self, expr: sp.Piecewise) -> Code:
        code = self.constant("nan"), ATOM
        for value, case in reversed(expr.args):
            chosen, is_last = self.text(value), case is sp.true
            code = (chosen, SUM) if is_last else self.choice(self.text(case), chosen, code[0])
        return code

    def extreme(self, expr: sp.Max | sp.Min) -> Code:
        parts = map(self.text, sorted(expr.args, key=sp.default_sort_key))
        return reduce(partial(self.call, expr.func.__name__.lower()), parts), ATOM

    def results(self, *formulas: sp.Expr) -> list[str]:
        self._count(formulas)
        return [self.text(formula) for formula in formulas]

    def text(self, expr: sp.Basic, binding: int = SUM) -> str:
        """The code for a part, in brackets unless it binds at least this tightly."""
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

    def _count(self, formulas: Iterable[sp.Basic]) -> None:
        """Count the uses of each part. An operator's body is counted in its own kernel."""
        pending = list(formulas)
        while pending:
            expr = pending.pop()
            self._uses[expr] += 1
            if self._uses[expr] > 1 or isinstance(expr, Staged | sp.Integral | sp.Sum):
                continue
            if is_reciprocal(expr):
                self._uses[expr] -= 1  # each user divides by the positive power
                pending.append(_positive_power(expr))
            else:
                pending += expr.args[2:] if isinstance(expr, Binder) else expr.args

    def _code(self, expr: sp.Basic) -> Code:
        if expr.is_Rational:
            return self.number(expr)
        if expr.is_Add:
            return self._sum(expr.args)
        if expr.is_Mul or is_reciprocal(expr):
            return self._product(expr)
        if expr.is_Pow:
            if expr.exp.is_Integer and expr.exp < HIGH_POWER:
                return self.whole_power(expr.base, int(expr.exp))
            if expr.exp == sp.S.Half:
                return self.call("sqrt", self.text(expr.base)), ATOM
            return self.call("power", *map(self.text, expr.args)), ATOM
        if isinstance(expr, Staged):
            return self._staged(expr)
        if is_condition(expr):
            return self._condition(expr)
        if isinstance(expr, sp.Piecewise):
            return self.cases(expr)
        return self.routine(expr) or self._function(expr) or refuse(expr)

    def _condition(self, case: Boolean) -> Code:
        if case in (sp.true, sp.false):
            case = sp.Gt(int(bool(case)), 0, evaluate=False)
        if isinstance(case, sp.Rel):
            return self.relation(case)
        if isinstance(case, sp.And | sp.Or):
            return self.junction(case)
        return self._condition(case.to_nnf(simplify=False))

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
        return self.extreme(expr) if isinstance(expr, sp.Max | sp.Min) else None

    def _sum(self, terms: Sequence[sp.Expr]) -> Code:
        ordered = sorted(terms, key=lambda term: (_is_negated(term), term.is_Number))
        text = self.text(ordered[0])
        for term in ordered[1:]:
            if _is_negated(term) and (term.is_Atom or self._uses[term] < 2):
                size = self.number(-term) if term.is_Rational else self._product(term, signed=False)
                more = f" - {size[0]}"
            else:
                more = f" + {self.text(term, PRODUCT)}"
            if len(text + more) > _LONGEST_ROW and not text.isidentifier():
                text = self.variable(text)[0]
            text += more
        return text, SUM

    def _product(self, expr: sp.Expr, signed: bool = True) -> Code:
        coefficient, factors = expr.as_coeff_mul(rational=True)
        size = abs(coefficient)
        top, bottom = (size.p, size.q) if max(size.p, size.q) < EXACT_INTEGERS else (size, 1)
        above, below = [sp.S(top)] * (top != 1), [sp.S(bottom)] * (bottom != 1)
        for factor in factors:
            if is_reciprocal(factor):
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
            if len(text + more) > _LONGEST_ROW and not text.isidentifier():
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


def is_condition(expr: sp.Basic | None) -> bool:
    return isinstance(expr, Boolean) and not isinstance(expr, sp.Expr)  # a symbol is both


def _is_negated(term: sp.Expr) -> bool:
    return bool(term.as_coeff_mul(rational=True)[0] < 0) and term != -sp.oo


def _positive_power(power: sp.Pow) -> sp.Expr:
    return power.base if power.exp == -1 else sp.Pow(power.base, -power.exp, evaluate=False)


def refuse(expr: sp.Basic) -> NoReturn:
    if expr.has(AppliedUndef):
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
