"""From expressions to functions of the state, with their types checked.

A state is one integer, in which each variable has its own bits. Each function is a closure, so no
text is ever run as Python. It knows which bits it reads, and can be remembered by those alone.
"""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import reduce
from operator import or_
from typing import NamedTuple, TypeVar

from derivations.errors import InputError, suggestion
from relisym.language import builtins
from relisym.language.builder import exact_decimal
from relisym.language.source import PlacedError
from relisym.prism import values
from relisym.prism.syntax import Node, Text
from relisym.prism.values import Value

BOOL, INT, DOUBLE = "bool", "int", "double"
_NOUNS = {BOOL: "a condition", INT: "an integer", DOUBLE: "a number"}
_MAX_EXPONENT_DIGITS = 9  # `Decimal` cannot hold a much longer exponent
MAX_REMEMBERED = 2_000  # values of one function; then all are forgotten, to bound the memory
# An expression of this size takes longer than a look-up. A formula is one node wherever it is
# used, and is mostly asked again for the same state, so few of its values need be kept.
_SHARED_SIZE, _MAX_SHARED_VALUES = 6, 100

T = TypeVar("T")


class Code(NamedTuple):
    run: Callable[[int], Value]
    type: str
    reads: int = 0  # the bits of the state that the value depends on; -1 for all


def fixed(value: Value, type_: str) -> Code:
    return Code(lambda _: value, type_)


def reads_of(codes: Iterable[Code]) -> int:
    return reduce(or_, (code.reads for code in codes))


def remembering(
    run: Callable[[int], T], reads: int, most: int = MAX_REMEMBERED
) -> Callable[[int], T]:
    """`run`, computed once for all the states that agree in the bits that it reads."""
    known: dict[int, T] = {}

    def remembered(state: int) -> T:
        found = known.get(state & reads)
        if found is None:
            if len(known) > most:
                known.clear()
            found = known[state & reads] = run(state)
        return found

    return remembered


class Compiler:
    """`meaning` gives the code for a name or a label."""

    def __init__(self, text: Text, meaning: Callable[[Node], Code]) -> None:
        self.text, self._meaning = text, meaning
        self._shared: dict[Node, Code] = {}

    def code(self, node: Node, wanted: str | None = None) -> Code:
        """An integer will do where a double is wanted."""
        code = self._shared.get(node) or self._build(node)
        if node.size >= _SHARED_SIZE and node not in self._shared:
            run = remembering(code.run, code.reads, _MAX_SHARED_VALUES)
            code = self._shared[node] = code._replace(run=run)
        if wanted and code.type != wanted and (code.type, wanted) != (INT, DOUBLE):
            found = "a double" if code.type == DOUBLE else _NOUNS[code.type]
            raise self.text.error(node.at, f"expected {_NOUNS[wanted]}, not {found}")
        return code

    def function(self, node: Node, wanted: str, describe: Callable[[int], str]) -> Code:
        """Code whose errors name the place and the state."""
        code = self.code(node, wanted)

        def run(state: int) -> Value:
            try:
                return code.run(state)
            except PlacedError:
                raise
            except InputError as problem:
                where = f", in the state {describe(state)}" if code.reads else ""
                raise self.text.error(node.at, f"{problem}{where}") from None

        return code._replace(run=run)

    def constant(self, node: Node, wanted: str) -> Value:
        return self.function(node, wanted, str).run(0)

    def _build(self, node: Node) -> Code:
        match node.op:
            case "name" | "label":
                return self._meaning(node)
            case "truth":
                return fixed(node.value == "true", BOOL)
            case "number":
                return _number(node.value)
            case "minus":
                run, type_, reads = self.code(node.operands[0], DOUBLE)
                return _folded(Code(lambda s: values.multiply(-1, run(s)), type_, reads))
            case "arithmetic" | "compare":
                return _folded(self._chain(node))
            case "call":
                return _folded(self._call(node))
            case "?":
                return self._choice(node)
        return _logic(node.op, [self.code(operand, BOOL) for operand in node.operands])

    def _chain(self, node: Node) -> Code:
        """Operators of one precedence, applied from the left."""
        ordered = node.op == "arithmetic" or node.symbols[0] not in ("=", "!=")
        codes = [self.code(node.operands[0], DOUBLE if ordered else None)]
        type_ = codes[0].type
        for symbol, operand in zip(node.symbols, node.operands[1:], strict=True):
            if ordered and type_ == BOOL:
                raise self.text.error(operand.at, "join two comparisons with &")
            codes.append(self.code(operand, BOOL if type_ == BOOL else DOUBLE))
            if node.op == "compare":
                type_ = BOOL
            elif codes[-1].type != INT or symbol == "/":
                type_ = DOUBLE
        first = codes[0].run
        steps = [(values.OPERATORS[s], c.run) for s, c in zip(node.symbols, codes[1:], strict=True)]

        def run(state: int) -> Value:
            value = first(state)
            for apply, operand in steps:
                value = apply(value, operand(state))
            return value

        varying = [code for code in codes if code.reads]
        if type_ != DOUBLE or len(varying) != 1 or varying[0].type != INT:
            return Code(run, type_, reads_of(codes))
        # Fractions are slow, and a rate is mostly a function of one small count.
        count, known = varying[0].run, dict[Value, Value]()

        def by_count(state: int) -> Value:
            if (key := count(state)) not in known:
                known[key] = run(state)
            return known[key]

        return Code(by_count, type_, varying[0].reads)

    def _call(self, node: Node) -> Code:
        name = node.value
        if name not in values.FUNCTIONS:
            hint = suggestion(name, values.FUNCTIONS)
            raise self.text.error(node.at, f"unknown function '{name}'{hint}")
        function, count = values.FUNCTIONS[name]
        if len(node.operands) != (count or len(node.operands)):
            wanted = "one argument" if count == 1 else "two arguments"
            raise self.text.error(node.at, f"{name} takes {wanted}")
        codes = [self.code(operand, INT if name == "mod" else DOUBLE) for operand in node.operands]
        whole = count == 1 or (name != "log" and all(code.type == INT for code in codes))
        if whole and name == "pow":
            function = values.whole_power
        runs = [code.run for code in codes]
        type_ = INT if whole else DOUBLE
        return Code(lambda s: function(*[run(s) for run in runs]), type_, reads_of(codes))

    def _choice(self, node: Node) -> Code:
        *pairs, last = node.operands
        default = self.code(last)
        conditions = [self.code(condition, BOOL) for condition in pairs[::2]]
        results = [self.code(x, BOOL if default.type == BOOL else DOUBLE) for x in pairs[1::2]]
        cases = [(c.run, r.run) for c, r in zip(conditions, results, strict=True)]

        def run(state: int) -> Value:
            for holds, result in cases:
                if holds(state):
                    return result(state)
            return default.run(state)

        type_ = DOUBLE if any(result.type == DOUBLE for result in results) else default.type
        return Code(run, type_, reads_of([default, *conditions, *results]))


def _number(digits: str) -> Code:
    if len(digits.lower().partition("e")[2]) > _MAX_EXPONENT_DIGITS:
        raise builtins.too_large()
    value = values.from_expr(exact_decimal(Decimal(digits)))
    return fixed(value, INT if digits.isdigit() else DOUBLE)


def _folded(code: Code) -> Code:
    """Computed once if it is the same in every state. An error waits until the value is used."""
    try:
        return code if code.reads else fixed(code.run(0), code.type)
    except InputError:
        return code


def _logic(op: str, codes: Sequence[Code]) -> Code:
    runs, decisive = [code.run for code in codes], op == "|"

    def junction(state: int) -> bool:
        for run in runs:
            if run(state) == decisive:
                return decisive
        return not decisive

    meanings: dict[str, Callable[[int], Value]] = {
        "!": lambda s: not runs[0](s),
        "=>": lambda s: not runs[0](s) or runs[1](s),
        "<=>": lambda s: reduce(lambda a, b: a == b, [run(s) for run in runs]),
    }
    return Code(meanings.get(op, junction), BOOL, reads_of(codes))
