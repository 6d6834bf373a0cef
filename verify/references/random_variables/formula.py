"""What is averaged, as a plain formula with a symbol for each random variable and count."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derivations.errors import NotEstablishedError
from derivations.random_variables.nodes import Count, Expectation, NamedLaw, Random, RandomVariable


@dataclass(frozen=True)
class RandomFormula:
    """The time of each count is in terms of the symbols before it."""

    body: sp.Expr
    densities: dict[sp.Symbol, NamedLaw]
    atoms: dict[sp.Symbol, NamedLaw]  # the variables that have no density
    counts: dict[sp.Symbol, Count]

    @classmethod
    def of(cls, body: sp.Expr) -> "RandomFormula":
        symbols: dict[Random, sp.Symbol] = {}

        def plain(expr: sp.Basic) -> sp.Basic:
            if isinstance(expr, Expectation) or not expr.has(Random):
                return expr
            built = expr.func(*map(plain, expr.args))
            if not isinstance(built, Random):
                return built
            return symbols.setdefault(built, sp.Symbol(f"<random {len(symbols)}>", real=True))

        body = plain(body)
        laws = {s: node.named for node, s in symbols.items() if isinstance(node, RandomVariable)}
        return cls(
            body,
            {s: named for s, named in laws.items() if named.law.is_continuous},
            {s: named for s, named in laws.items() if not named.law.is_continuous},
            {s: node for node, s in symbols.items() if isinstance(node, Count)},
        )

    @property
    def symbols(self) -> set[sp.Symbol]:
        return {*self.densities, *self.atoms, *self.counts}

    @cached_property
    def is_affine(self) -> bool:
        """Whether each count can be replaced by its mean."""
        times = (node.time for node in self.counts.values())
        return not any(time.has(*self.counts) for time in times) and self._degree(self.body) <= 1

    @cached_property
    def needs_inversion(self) -> bool:
        """Whether it takes the whole law of some renewals, and that may have no formula."""
        laws = (node.named.law for node in self.counts.values() if node.kind == "renewals")
        return not self.is_affine and not all(law.gamma_form for law in laws)

    def _degree(self, expr: sp.Basic) -> int:
        if expr in self.counts or not expr.has(*self.counts):
            return int(expr in self.counts)
        if expr.is_Add or expr.is_Mul:
            return (max if expr.is_Add else sum)(map(self._degree, expr.args))
        if expr.is_Piecewise and not any(case.cond.has(*self.counts) for case in expr.args):
            return max(self._degree(case.expr) for case in expr.args)
        return 2

    def require_known_times(self, known: set[sp.Symbol]) -> None:
        if any(node.free_symbols - known - self.symbols for node in self.counts.values()):
            raise NotEstablishedError(
                "the reference cannot follow a count under an integral or a sum; "
                "put expect(...) inside it"
            )
