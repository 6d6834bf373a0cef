"""Which of a program's constants are parameters, and which are fixed at their values."""

from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from derivations.algebra.parameters import NON_NEGATIVE, POSITIVE, REAL, Parameter, Range
from derivations.errors import InputError, suggestion
from derivations.markov.graph import reachable
from relisym.prism.compiler import BOOL, DOUBLE, INT, Code, Compiler, fixed
from relisym.prism.program import Program
from relisym.prism.syntax import Constant, Node
from relisym.prism.values import Value, from_expr, to_expr
from relisym.reading.parameters import constant, is_name


class Constants:
    """A constant that shapes the chain needs a value. Those that lack one are `missing`."""

    def __init__(
        self, program: Program, given: Mapping[str, object], also_fixed: frozenset[str]
    ) -> None:
        self._program, self._given = program, given
        self._compiler = Compiler(program.text, self.code)
        self._codes: dict[str, Code] = {}
        self._open: list[str] = []
        self.parameters: dict[str, Parameter] = {}
        self.definitions: dict[str, sp.Expr] = {}
        self._fixed = self._deciding() | also_fixed
        self.vanishing: set[str] = set()  # the parameters of weights that are zero at their values
        self._complemented = set(_complemented(program.amounts()))
        self.missing = [
            name
            for name, declared in program.constants.items()
            if name in self._fixed and name not in given and declared.definition is None
        ]
        for declared in () if self.missing else program.constants.values():
            self.code(Node("name", declared.name.at, value=declared.name.text))

    @property
    def shape(self) -> dict[str, Value]:
        """All that the chain depends on."""
        return {name: code.run(0) for name, code in self._codes.items()}

    @property
    def point(self) -> dict[sp.Symbol, sp.Expr]:
        return {p.symbol: p.value for p in self.parameters.values() if p.value is not None}

    def note_weight(self, formula: sp.Expr) -> None:
        if formula.xreplace(self.point) == 0:
            self.vanishing |= {symbol.name for symbol in formula.free_symbols}

    def _deciding(self) -> set[str]:
        """The names whose values decide the states, and those that they are defined from."""
        constants = self._program.constants
        definitions = {
            name: declared.definition
            for name, declared in constants.items()
            if declared.definition and name not in self._given
        }
        needed = [name for name, declared in constants.items() if declared.type == BOOL]
        needed += _names(self._program.structure())
        needed += _names(_exact_parts([*self._program.amounts(), *definitions.values()]))
        return reachable({name: _names([body]) for name, body in definitions.items()}, needed)

    def code(self, node: Node) -> Code:
        name, program = node.value, self._program
        if name not in self._codes:
            if node.op == "label":
                raise program.text.error(node.at, "a label can only be used in a property")
            if any(variable.name.text == name for variable in program.variables):
                raise program.text.error(node.at, f"expected a constant, not the variable '{name}'")
            if name not in program.constants:
                raise program.text.error(node.at, self.unknown(name))
            if name in self._open:
                raise program.text.error(node.at, f"the constant '{name}' refers to itself")
            self._open.append(name)
            declared = program.constants[name]
            self._codes[name] = fixed(self._value(declared), declared.type)
            self._open.pop()
        return self._codes[name]

    def unknown(self, name: str) -> str:
        program = self._program
        known = [*(v.name.text for v in program.variables), *program.constants, *program.formulas]
        return f"unknown name '{name}'{suggestion(name, known)}"

    def _value(self, declared: Constant) -> Value:
        """A parameter's symbol, or else the value that the constant stands for."""
        name, value = declared.name.text, None
        if name in self._given:
            value = _given_value(declared, self._given[name])
        elif declared.definition:
            value = self._compiler.constant(declared.definition, declared.type)
        if value is None:
            return self._parameter(declared, None)
        if declared.type == BOOL or not is_name(name):
            return value
        expr = to_expr(value)
        if declared.type == DOUBLE and name not in self._fixed and not expr.free_symbols:
            return self._parameter(declared, expr)
        self.definitions[name] = expr
        return value

    def _parameter(self, declared: Constant, default: sp.Expr | None) -> Value:
        name = declared.name.text
        if not is_name(name):
            cause = f"'{name}' cannot be a parameter's name; give it a value, or rename it"
            raise self._program.text.error(declared.name.at, cause)
        allowed = self._range(declared, default)
        symbol = allowed.symbol(name, declared.type == INT)
        self.parameters[name] = Parameter(symbol, allowed, default)
        return from_expr(symbol)

    def _range(self, declared: Constant, value: sp.Expr | None) -> Range:
        """Positive, or below 1 as well if the model uses 1 - p; wider where the value needs it."""
        if declared.type == INT:
            return Range(sp.S.One, low_closed=True)
        if value is not None and value.is_negative:
            return REAL
        if declared.name.text in self._complemented and (value is None or value <= 1):
            return Range(sp.S.Zero, sp.S.One, value == 0, value == 1)
        return NON_NEGATIVE if value == 0 else POSITIVE


def _given_value(declared: Constant, raw: object) -> Value:
    try:
        if declared.type == BOOL:
            word = str(raw).strip().lower()
            if word not in ("true", "false"):
                raise InputError("expected true or false")
            return word == "true"
        value = constant(raw)
        if declared.type == INT and not value.is_Integer:
            raise InputError("expected a whole number")
        return from_expr(value)
    except InputError as problem:
        raise InputError(f"the value for {declared.name.text}: {problem}") from None


def _names(nodes: Iterable[Node]) -> list[str]:
    return [part.value for node in nodes for part in node.walk() if part.op == "name"]


def _exact_parts(nodes: Iterable[Node]) -> Iterator[Node]:
    """The comparisons and remainders inside expressions, which need numbers."""
    for node in nodes:
        if node.op == "compare" or (node.op, node.value) == ("call", "mod"):
            yield node
        else:
            yield from _exact_parts(node.operands)


def _complemented(amounts: Iterable[Node]) -> Iterator[str]:
    """Each p for which 1 - p, or 1 - p - q, is a weight or a factor of one."""
    for node in amounts:
        operators = set(node.symbols) if node.op == "arithmetic" else set()
        if operators == {"-"} and node.operands[0].value in ("1", "1.0"):
            yield from (part.value for part in node.operands[1:] if part.op == "name")
        elif operators and operators <= {"*", "/"}:
            yield from _complemented(node.operands)
