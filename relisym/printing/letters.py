"""The letters R, F, f, h, H and M for the functions of a life, each with its definition."""

from collections.abc import Collection

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import unused_name
from derivations.families.general_form import GeneralForm
from derivations.random_variables.unspecified import LawValue, RenewalFunction
from relisym.printing.parts import Definition
from relisym.printing.vocabulary import Vocabulary

# For each function, the letters to try, in the order in which the functions are defined.
_LETTERS = {
    "sf": ("R", "S"),
    "cdf": ("F", "Q"),
    "pdf": ("f", "g"),
    "hazard": ("h", "z", "r"),
    "cumulative_hazard": ("H", "Lambda"),
    "renewal_function": ("M", "W"),
    "renewal_density": ("m", "w"),
    "mean": ("mu", "m", "theta"),
}
_LONGEST_DEFINITION = 60  # operations; a longer one fits no line


class Letters:
    """A letter for each function of the life that the formulas use, and its definition."""

    def __init__(self, form: GeneralForm, words: Vocabulary, shown: list[sp.Basic]) -> None:
        self._words = words
        used = {node for formula in shown for node in formula.atoms(LawValue)}
        wanted = {node.function for node in used}
        self._known = {
            node.function: (node, value)
            for node, value in form.definitions
            if node.function in wanted and sp.oo not in node.arguments
        }
        values = [value for _, value in self._known.values() if value is not None]
        self.suffice = (
            bool(used)
            and wanted == self._known.keys()
            and all(v is not None or f == "renewal_function" for f, (_, v) in self._known.items())
            and not any(sp.oo in node.arguments for node in used)
            and all(sp.count_ops(value) <= _LONGEST_DEFINITION for value in values)
        )
        slopes = [slope for formula in shown for slope in formula.atoms(sp.Derivative)]
        self.suffice &= all(map(_is_renewal_density, slopes))
        wanted |= {"renewal_density"} if slopes else set()
        taken = {symbol.name for part in (*shown, *values) for symbol in part.atoms(sp.Symbol)}
        self._names: dict[str, str] = {}
        for function in (function for function in _LETTERS if function in wanted):
            self._names[function] = self._letter(function, {*taken, *self._names.values()})

    def _letter(self, function: str, taken: Collection[str]) -> str:
        free = (x for x in _LETTERS[function] if x not in taken and self._words.is_free(x))
        return next(free, None) or unused_name(_LETTERS[function][0], {*taken, *self._words})

    def _call(self, function: str, *arguments: sp.Expr) -> sp.Expr:
        name = self._names[function]
        return sp.Function(name, real=True)(*arguments) if arguments else sp.Symbol(name, real=True)

    def put_in(self, formula: sp.Basic) -> sp.Basic:
        if isinstance(formula, sp.Rel):
            return formula.func(*map(self.put_in, formula.args), evaluate=False)
        slopes = filter(_is_renewal_density, formula.atoms(sp.Derivative))
        change = {slope: self._call("renewal_density", slope.expr.time) for slope in slopes}
        change |= {x: self._call(x.function, *x.arguments) for x in formula.atoms(LawValue)}
        named = formula.xreplace(change)
        return named.replace(lambda node: isinstance(node, sp.Sum | sp.Integral), self._rebound)

    def _rebound(self, node: sp.Sum | sp.Integral) -> sp.Expr:
        """The general formula may run over a letter that is a parameter of this law, such as k."""
        x = node.variables[0]
        if x.name not in self._words:
            return node
        taken = {*self._words, *self._names.values(), *(s.name for s in node.atoms(sp.Symbol))}
        letters = "jin" if isinstance(node, sp.Sum) else "uxy"
        name = next((c for c in letters if c not in taken), None) or unused_name(x.name, taken)
        limits = [(sp.Symbol(name, **x.assumptions0), *node.limits[0][1:]), *node.limits[1:]]
        return node.func(node.function.xreplace({x: limits[0][0]}), *limits)

    def definitions(self) -> tuple[Definition, ...]:
        defined: dict[sp.Expr, sp.Expr] = {}
        for function in self._names:
            if function == "renewal_density":
                t = self._known["renewal_function"][0].time
                slope = sp.Derivative(self._call("renewal_function", t), t)
                defined[self._call(function, t)] = slope
                continue
            node, value = self._known[function]
            if function == "cdf" and "sf" in self._names:
                value = 1 - self._call("sf", node.time)
            elif value is None and self._words.head("renewals", True) == self._names[function]:
                continue  # the letter means the model's own quantity already
            name = self._call(function, *node.arguments)
            defined[name] = Quantity("renewals", node.time) if value is None else value
        return tuple(defined.items())


def _is_renewal_density(slope: sp.Derivative) -> bool:
    return isinstance(slope.expr, RenewalFunction) and slope.variables == (slope.expr.time,)
