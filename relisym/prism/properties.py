"""Reading one of PRISM's properties as a quantity."""

import sympy as sp

from derivations.errors import suggestion
from derivations.families.sparse import SparseChain, queries
from derivations.model.model import Model
from relisym.prism import syntax
from relisym.prism.compiler import BOOL, DOUBLE, INT, Code, Compiler, fixed
from relisym.prism.constants import Constants
from relisym.prism.parser import parse_query
from relisym.prism.program import Program
from relisym.prism.syntax import Node, Text
from relisym.prism.values import from_expr, to_expr
from relisym.prism.variables import StateNames


class Property:
    def __init__(
        self, text: str, model: Model, chain: SparseChain, program: Program, constants: Constants
    ) -> None:
        self._text, self._model, self._chain = Text(" ".join(text.split())), model, chain
        self._program, self._constants = program, constants
        self._names: StateNames = chain.layout.names  # type: ignore[assignment]

    def quantity(self) -> sp.Expr:
        query = parse_query(self._text)
        has_reward = query.operator not in (queries.SHARE, queries.UNTIL)
        return queries.query(
            self._text.content,
            query.operator,
            self._reward(query.structure) if has_reward else "",
            self._states(query.goal),
            self._states(query.allowed),
            *self._times(query.bound),
        )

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

    def _states(self, node: Node | None) -> list[bool]:
        if node is None:
            return []
        compiler = Compiler(self._text, self._in_state)
        return self._names.values(compiler.function(self._own(node), BOOL, self._names.describe))

    def _own(self, node: Node, at: int | None = None) -> Node:
        """With the model's formulas written out, as if they stood where they are named."""
        if node.op == "name" and node.value in self._program.formulas:
            return self._own(self._program.formulas[node.value], node.at)
        operands = (self._own(operand, at) for operand in node.operands)
        return Node(node.op, node.at if at is None else at, *operands, value=node.value)

    def _in_state(self, node: Node) -> Code:
        if node.op == "label":
            labels, name = self._chain.layout.labels or {}, node.value[1:-1]
            if name not in labels:
                raise self._text.error(node.at, f"unknown label '{name}'{suggestion(name, labels)}")
            members = {self._names.states[number] for number in labels[name]}
            return Code(members.__contains__, BOOL, -1)
        if node.value in self._names.slots:
            return self._names.slots[node.value].code()
        if node.value not in self._program.constants:
            raise self._text.error(node.at, self._constants.unknown(node.value))
        return self._constants.code(node)

    def _in_time(self, node: Node) -> Code:
        if node.value in self._program.constants:
            return self._constants.code(node)
        if node.value != "t":
            cause = f"a time is made of numbers, the model's constants and t, not {node.value}"
            raise self._text.error(node.at, cause)
        time = self._model.parameters["t"].symbol
        return fixed(from_expr(time), INT if time.is_integer else DOUBLE)

    def _times(self, bound: syntax.Bound | None) -> tuple[sp.Expr, sp.Expr]:
        """The earliest time, and the length of time from then on."""
        if bound is None:
            return sp.S.Zero, sp.oo
        compiler = Compiler(self._text, self._in_time)
        first, *rest = (to_expr(compiler.constant(self._own(end), DOUBLE)) for end in bound.ends)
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
