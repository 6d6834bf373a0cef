"""The symbol for each of a model's names: the user's own, the field's usual one, or the name."""

import re
from collections.abc import Collection, Iterator
from functools import cache, cached_property

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError
from derivations.model.model import Model
from relisym.language import Scope, parse_formula
from relisym.language.names import name_of_latex
from relisym.language.notation import canonical
from relisym.language.scanner import Scanner
from relisym.language.source import Source
from relisym.language.usual import usual_symbol
from relisym.printing.latex_names import escaped, name_latex, word_latex


class Vocabulary(Collection[str]):
    """As a collection, the names that are taken: they hide built-ins and must not be reused.

    A usual symbol is chosen only if the language reads it back as the same thing in this model.
    """

    def __init__(self, declared: Collection[str] = (), scope: Scope | None = None) -> None:
        self._declared, self._scope = frozenset(declared), scope
        self.notation = scope.notation if scope else {}
        self._reads_as = cache(self._is_read_as)

    @classmethod
    def of(cls, model: Model) -> "Vocabulary":
        scope = Scope.of(model)
        return cls(scope.declared_names(), scope)

    @classmethod
    def over(cls, declared: Collection[str]) -> "Vocabulary":
        return declared if isinstance(declared, Vocabulary) else cls(declared)

    def taking(self, names: Collection[str]) -> "Vocabulary":
        return Vocabulary({*self._declared, *names}, self._scope)

    @cached_property
    def _noted(self) -> set[str]:
        """The plain names that the user's symbols spell."""
        return {canonical(name_of_latex(latex) or "") for latex in self.notation.values()} - {""}

    @cached_property
    def _taken(self) -> set[str]:
        quantities = self._scope.quantities if self._scope else ()
        usual = (usual_symbol(name, True, self.notation) for name in quantities)
        return {*self._declared, *self._noted, *(s for s in usual if s and s.isalpha())}

    def __contains__(self, name: object) -> bool:
        return name in self._taken

    def __iter__(self) -> Iterator[str]:
        return iter(self._taken)

    def __len__(self) -> int:
        return len(self._taken)

    def is_free(self, name: str) -> bool:
        """Whether `where` may give this name a meaning. That hides a usual symbol of that name."""
        return name not in self._declared and canonical(name) not in self._noted

    def symbol(self, name: str) -> str:
        """The LaTeX for a parameter, a definition, a law or a running variable."""
        is_own = name in self._declared
        if is_own and name in self.notation:
            return self.notation[name]
        if not is_own and canonical(name) in self._noted:
            return rf"\tilde{{{name_latex(name)}}}"
        # Costs such as cp and cf are set as the textbooks set them.
        if re.fullmatch("c[a-z]", name) and self._reads_as(f"c_{{{name[1]}}}", name):
            return f"c_{{{name[1]}}}"
        return name_latex(name)

    def head(self, name: str, is_called: bool) -> str:
        """The LaTeX for a quantity, without its arguments."""
        if name in self.notation and name not in self._declared:
            return self.notation[name]
        usual = usual_symbol(name, is_called, self.notation)
        is_read = usual and self._reads_as(usual + "(1)" * is_called, name)
        return usual if usual and is_read and usual not in self._declared else word_latex(name)

    def label(self, label: str) -> str:
        """The LaTeX for a state or another label."""
        if label in self.notation and label not in self._declared:
            return self.notation[label]
        return label if label.isascii() and label.isdigit() else rf"\text{{{escaped(label)}}}"

    def steady_state(self, quantity: Quantity) -> str | None:
        """A long-run probability as pi with its state below, if that reads back."""
        if quantity.name != "steady" or "steady" in self.notation or self._scope is None:
            return None
        state = quantity.arguments[0]
        if not isinstance(state, str | sp.Integer):
            return None
        latex = rf"\pi_{{{self.label(str(state))}}}"
        try:
            return latex if parse_formula(latex, self._scope) == quantity else None
        except InputError:
            return None

    def _is_read_as(self, latex: str, name: str) -> bool:
        if self._scope is None:
            return False
        try:
            tokens = Scanner(Source(latex), self._scope).tokens()
        except InputError:
            return False
        return tokens[0] == name and (len(tokens) == 1 or tokens[1].type == "_OPEN")
