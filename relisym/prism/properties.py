"""Reading one of PRISM's properties as a quantity."""

import re

import sympy as sp

from derivations.errors import suggestion
from derivations.families.sparse import queries
from derivations.families.sparse.queries import Query
from derivations.model.model import Model
from relisym.printing.text import to_text
from relisym.prism import syntax
from relisym.prism.building import Built
from relisym.prism.compiler import BOOL, DOUBLE, INT, Code, Compiler, fixed
from relisym.prism.constants import Constants
from relisym.prism.parser import parse_query
from relisym.prism.program import Program
from relisym.prism.syntax import Node, Text
from relisym.prism.values import from_expr, to_expr

_DIGITS = bytes.maketrans(bytes([0, 1]), b"01")
_DEADLOCK = '"deadlock"'


class Property:
    def __init__(
        self, text: str, model: Model, built: Built, program: Program, constants: Constants
    ) -> None:
        self._text, self._model = Text(" ".join(text.split())), model
        self._chain, self._names = built.chain, built.names
        self._program, self._constants = program, constants
        self._pinned: dict[sp.Symbol, sp.Expr] = {}

    def quantity(self) -> sp.Expr:
        read = parse_query(self._text)
        has_reward = read.operator not in (*queries.PROBABILITIES, queries.TIME_TO_REACH)
        delay, time = self._times(read.bound)
        query = Query(
            self._text.content,
            read.operator,
            self._reward(read.structure) if has_reward else "",
            self._marks(read.goal),
            self._marks(read.allowed),
            delay=delay,
            time=time,
        )
        gaps = [symbol - value for symbol, value in self._pinned.items()]
        query = query._replace(
            pinned=" and ".join(f"{s.name} = {to_text(v)}" for s, v in self._pinned.items()),
            departure=gaps[0] if len(gaps) == 1 else sp.Add(*map(abs, gaps)),
        )
        if read.threshold:
            query = self._with_threshold(query, read.threshold)
        return query.quantity()

    def _with_threshold(self, query: Query, threshold: syntax.Bound) -> Query:
        (bound,) = self._numbers(threshold)
        is_outside = bound.is_negative or (bound - 1).is_positive
        if query.operator in queries.PROBABILITIES and is_outside:
            cause = "a threshold on a probability must be from 0 to 1"
            raise self._text.error(threshold.ends[0].at, cause)
        # The threshold stands between the operator, with any {reward}, and the bracket.
        measured = re.sub(r"\A(\w\s*(?:\{[^}]*\})?)[^\[]*", r"\1=? ", query.text, count=1)
        return query._replace(relation=threshold.relation, measured=measured, bound=bound)

    def _reward(self, which: syntax.Name | None) -> str:
        """By name, or by position from 1; the first one by default."""
        known, (word, at) = list(self._program.rewards), which or ("1", 0)
        positions = {str(position): name for position, name in enumerate(known, start=1)}
        name = word[1:-1] if word.startswith('"') else positions.get(word, word)
        if not known:
            raise self._text.error(at, "the model has no rewards")
        if name not in known:
            raise self._text.error(at, f"unknown reward '{name}'{suggestion(name, known)}")
        return name

    def _marks(self, node: Node | None) -> str:
        """For each state, the mark of queries.py that says whether it meets a condition."""
        if node is None:
            return ""
        node = self._own(node)

        def truths(is_deadlock: bool) -> list[bool]:
            def meaning(leaf: Node) -> Code:
                return fixed(is_deadlock, BOOL) if leaf.value == _DEADLOCK else self._in_state(leaf)

            return self._names.truths(node, Compiler(self._text, meaning))

        if any(part.value == _DEADLOCK for part in node.walk()):
            return "".join(
                map(queries.MARKS.__getitem__, zip(truths(False), truths(True), strict=True))
            )
        return bytes(truths(False)).translate(_DIGITS).decode()

    def _own(self, node: Node, at: int | None = None) -> Node:
        """With formulas and labels written out, as if they stood where they are named."""
        program, here = self._program, node.at if at is None else at
        if node.op == "name" and node.value in program.formulas:
            return self._own(program.formulas[node.value], here)
        if node.op == "label" and (body := program.all_labels.get(node.value[1:-1])):
            return self._own(body, here)
        operands = (self._own(operand, at) for operand in node.operands)
        return Node(node.op, here, *operands, value=node.value)

    def _in_state(self, node: Node) -> Code:
        if node.op == "label":
            labels, name = self._chain.layout.labels or {}, node.value[1:-1]
            if name not in labels:
                hint = suggestion(name, {**labels, **self._program.all_labels})
                raise self._text.error(node.at, f"unknown label '{name}'{hint}")
            members = {self._names.states[number] for number in labels[name]}
            return Code(members.__contains__, BOOL, -1)
        if node.value in self._names.slots:
            return self._names.slots[node.value].code()
        if node.value not in self._program.constants:
            raise self._text.error(node.at, self._constants.unknown(node.value))
        return self._at_its_value(node, self._constants.code(node))

    def _at_its_value(self, node: Node, code: Code) -> Code:
        """A parameter selects states by its value, and the query then holds for that value only."""
        if code.type == BOOL or not (expr := to_expr(code.run(0))).free_symbols:
            return code
        for symbol in sorted(expr.free_symbols, key=str):
            if symbol not in self._model.defaults:
                cause = f"'{symbol}' selects states, so it needs a value: give --set {symbol}=VALUE"
                raise self._text.error(node.at, cause)
            self._pinned[symbol] = self._model.defaults[symbol]
        return fixed(from_expr(expr.xreplace(self._pinned)), code.type)

    def _in_bound(self, node: Node) -> Code:
        if node.value in self._program.constants:
            return self._constants.code(node)
        if node.value != "t":
            cause = f"a bound is made of numbers, the model's constants and t, not {node.value}"
            raise self._text.error(node.at, cause)
        time = self._model.parameters["t"].symbol
        return fixed(from_expr(time), INT if time.is_integer else DOUBLE)

    def _numbers(self, bound: syntax.Bound) -> list[sp.Expr]:
        compiler = Compiler(self._text, self._in_bound)
        return [to_expr(compiler.constant(self._own(end), DOUBLE)) for end in bound.ends]

    def _times(self, bound: syntax.Bound | None) -> tuple[sp.Expr, sp.Expr]:
        """The earliest time, and the length of time from then on."""
        if bound is None:
            return sp.S.Zero, sp.oo
        first, *rest = self._numbers(bound)
        strict = int(self._chain.discrete and bound.relation in ("<", ">"))
        if bound.relation == "!=":
            raise self._text.error(bound.ends[0].at, "a time bound cannot use !=")
        if bound.relation in ("<", "<="):
            times = sp.S.Zero, first - strict
        elif bound.relation in (">", ">="):
            times = first + strict, sp.oo
        else:
            times = first, rest[0] - first if rest else sp.S.Zero
        if any(time.is_negative for time in times):
            raise self._text.error(bound.ends[0].at, "this bound is negative, or runs backwards")
        if self._chain.discrete and any(end.is_integer is False for end in (first, *rest)):
            raise self._text.error(bound.ends[0].at, "a dtmc counts whole steps")
        return times
