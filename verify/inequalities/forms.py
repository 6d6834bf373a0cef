"""Forms: sums of products of atoms with rational exponents, the algebra that proofs work in.

An atom is a positive variable, a constant such as pi, or a function of forms. Every exponential is
a product of powers of `exp(monomial)`, so like terms always collect, and most zeros are plain to
see. SymPy has no such normal form, and is too slow for the hundreds of derivatives of one proof.
"""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cached_property

from flint import fmpq

Exponent = int | Fraction
Monomial = tuple[tuple["Atom", Exponent], ...]

# A `base` is a positive sum that stands under a root or in a denominator.
_POSITIVE = {"variable", "exp", "base", "pi", "euler", "erfc", "hurwitz", "uppergamma", "lambertw"}
_MOST_PRODUCTS = 40_000  # of terms in one multiplication; a proof that needs more is lost


class GiveUpError(Exception):
    """The formula is too large, or holds something that a proof cannot use."""


class SingularError(GiveUpError):
    """A division by zero, or a logarithm or root of what is not positive."""


class Atom(str):
    """Its text says all about it, so that atoms hash, compare and sort as quickly as strings."""

    kind: str
    args: tuple["Form", ...]
    inner: frozenset["Atom"]  # itself, and the atoms inside it at any depth
    is_positive: bool

    def __new__(cls, kind: str, *args: "Form", number: int | None = None) -> "Atom":
        atom = super().__new__(cls, f"{kind}({', '.join(map(str, args)) or number})")
        atom.kind, atom.args, atom.is_positive = kind, args, kind in _POSITIVE
        atom.inner = frozenset({atom}).union(*(arg.inner for arg in args))
        return atom


def variable(number: int) -> Atom:
    return Atom("variable", number=number)


def exponent_of(value: fmpq) -> Exponent:
    return int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))


def rational(value: Exponent) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def monomial_product(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right:
        return left or right
    powers = dict(left)
    for atom, power in right:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def monomial_power(monomial: Monomial, exponent: Exponent) -> Monomial:
    return tuple((atom, power * exponent) for atom, power in monomial) if exponent else ()


class Form:
    """Only positive atoms have exponents other than 1, 2, 3 and so on."""

    def __init__(self, terms: Mapping[Monomial, fmpq]) -> None:
        self.terms = {monomial: c for monomial, c in terms.items() if c}

    @staticmethod
    def of(value: "Form | Atom | fmpq | int") -> "Form":
        if isinstance(value, Atom):
            return Form({((value, 1),): fmpq(1)})
        return value if isinstance(value, Form) else Form({(): fmpq(value)})

    @staticmethod
    def product(monomial: Iterable[tuple[Atom, Exponent]]) -> "Form":
        return Form({tuple(sorted(item for item in monomial if item[1])): fmpq(1)})

    @staticmethod
    def sum(forms: Iterable["Form"]) -> "Form":
        terms: dict[Monomial, fmpq] = {}
        for form in forms:
            for monomial, c in form.terms.items():
                terms[monomial] = terms.get(monomial, 0) + c
        return Form(terms)

    @cached_property
    def text(self) -> str:
        return " + ".join(
            "*".join([str(self.terms[m]), *(f"{atom}^{power}" for atom, power in m)])
            for m in sorted(self.terms)
        )

    @cached_property
    def atoms(self) -> list[Atom]:
        return sorted({atom for monomial in self.terms for atom, _ in monomial})

    @cached_property
    def inner(self) -> frozenset[Atom]:
        return frozenset().union(*(atom.inner for atom in self.atoms))

    @cached_property
    def variables(self) -> list[Atom]:
        return sorted(atom for atom in self.inner if atom.kind == "variable")

    @property
    def number(self) -> fmpq | None:
        """Its value, if that is a fraction."""
        return None if self.atoms else self.terms.get((), fmpq(0))

    def grouped(self, is_key: Callable[[Atom, Exponent], bool]) -> dict[Monomial, "Form"]:
        """The coefficient of each product of the chosen powers."""
        groups: dict[Monomial, dict[Monomial, fmpq]] = {}
        for monomial, c in self.terms.items():
            key = tuple(item for item in monomial if is_key(*item))
            groups.setdefault(key, {})[tuple(item for item in monomial if item not in key)] = c
        return {key: Form(groups[key]) for key in sorted(groups)}

    def by_powers_of(self, atom: Atom) -> dict[Monomial, "Form"]:
        return self.grouped(lambda other, _: other == atom)

    def over(self, monomial: Monomial) -> "Form":
        return self * Form.product(monomial_power(monomial, -1))

    def __str__(self) -> str:
        return self.text or "0"

    def __hash__(self) -> int:
        return hash(self.text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Form) and self.terms == other.terms

    def __len__(self) -> int:
        return len(self.terms)

    def __neg__(self) -> "Form":
        return self * -1

    def __add__(self, other: "Form | Atom | fmpq | int") -> "Form":
        return Form.sum((self, Form.of(other)))

    def __sub__(self, other: "Form | Atom | fmpq | int") -> "Form":
        return self + -Form.of(other)

    def __mul__(self, other: "Form | Atom | fmpq | int") -> "Form":
        other = Form.of(other)
        if len(self) * len(other) > _MOST_PRODUCTS:
            raise GiveUpError
        terms: dict[Monomial, fmpq] = {}
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                monomial = monomial_product(left, right)
                terms[monomial] = terms.get(monomial, 0) + a * b
        return Form(terms)

    def __pow__(self, exponent: int) -> "Form":
        is_huge = exponent > 1_000 and any(abs(c) != 1 for c in self.terms.values())  # in digits
        if exponent < 0 or is_huge:
            raise GiveUpError
        if exponent < 2:
            return self if exponent else ONE
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half


NOUGHT, ONE = Form({}), Form.of(1)
PI, EULER = Atom("pi"), Atom("euler")


def as_atom(positive: Form) -> Atom:
    """A positive form as one atom, which can then take any exponent."""
    if len(positive.atoms) == 1:
        (atom,) = positive.atoms
        if atom.is_positive and positive == Form.of(atom):
            return atom
    return Atom("base", Form({m: positive.terms[m] for m in sorted(positive.terms)}))


def expanded(form: Form) -> Form:
    """The form with every whole positive power of a base multiplied out."""
    groups = form.grouped(lambda atom, power: atom.kind == "base" and power >= 1)
    if not any(groups):
        return form
    parts = []
    for bases, part in groups.items():
        for base, power in bases:
            part = part * base.args[0] ** int(power) * Form.product([(base, power % 1)])
        parts.append(part)
    return expanded(Form.sum(parts))


def cleared(form: Form) -> tuple[Monomial, Form]:
    """A positive monomial, and a cofactor without denominators or a common positive factor."""
    content: Monomial = ()
    while True:
        powers = [dict(monomial) for monomial in form.terms]
        lowest = ((a, min(p.get(a, 0) for p in powers)) for a in form.atoms if a.is_positive)
        common = tuple((atom, power) for atom, power in lowest if power)
        rest = form.over(common) if common else form
        content, form = monomial_product(content, common), expanded(rest)
        if form is rest:
            return content, form
