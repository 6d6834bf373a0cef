"""From PRISM text to its parts."""

import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken, v_args

from derivations import limits
from derivations.errors import LimitError
from derivations.families.sparse import queries
from relisym.prism import refusals, syntax
from relisym.prism.syntax import Name, Node, Text

_MAX_EXPECTED = 4  # a longer list of what could have come next is no help
_INT_END = 2**31  # an int has 32 bits, as in PRISM
_TERMINALS = {"NAME": "a name", "QUOTED": "a name in quotes", "PRIMED": "a variable with a prime"}


def _name(token: Token) -> Name:
    return Name(str(token), token.start_pos or 0)


def _unquoted(token: Token) -> Name:
    return Name(token[1:-1], token.start_pos or 0)


def _joined(op: str) -> Callable[..., Node]:
    return lambda _, *operands: Node(op, operands[0].at, *operands)


def _chained(op: str) -> Callable[..., Node]:
    return lambda _, *parts: Node(op, parts[0].at, *parts[::2], value=" ".join(parts[1::2]))


def _leaf(op: str) -> Callable[..., Node]:
    return lambda _, token: Node(op, token.start_pos, value=str(token))


@v_args(inline=True)
class _Parts(Transformer[Token, Any]):
    """Applied while parsing, so that no tree is built and nothing recurses."""

    implication, equivalence = _joined("=>"), _joined("<=>")
    disjunction, conjunction = _joined("|"), _joined("&")
    denial, minus = _joined("!"), _joined("minus")
    identity, comparison = _chained("compare"), _chained("compare")
    sum, product = _chained("arithmetic"), _chained("arithmetic")
    number, truth, name, quoted = _leaf("number"), _leaf("truth"), _leaf("name"), _leaf("label")

    def choice(self, condition: Node, then: Node, otherwise: Node) -> Node:
        rest = otherwise.operands if otherwise.op == "?" else (otherwise,)
        if len(rest) > 2 * limits.PRISM_CASES:
            raise LimitError(f"a chain of ? and : passes the limit of {limits.PRISM_CASES:,} cases")
        return Node("?", condition.at, condition, then, *rest)

    def power(self, base: Node, exponent: Node) -> Node:
        return Node("call", base.at, base, exponent, value="pow")

    def call(self, function: Token, *arguments: Node) -> Node:
        return Node("call", function.start_pos or 0, *arguments, value=str(function))

    def program(self, *items: object) -> tuple[object, ...]:
        return items

    renaming = update = program

    def kind(self, word: Token) -> syntax.Kind:
        return syntax.Kind(word in ("dtmc", "probabilistic"), word.start_pos or 0)

    def constant(self, type_: Token | None, name: Token, body: Node | None) -> syntax.Constant:
        named = "double" if type_ in ("rate", "prob") else str(type_ or "int")
        return syntax.Constant(_name(name), named, body)

    def formula(self, name: Token, body: Node) -> syntax.Formula:
        return syntax.Formula(_name(name), body)

    def label(self, name: Token, body: Node) -> syntax.Label:
        return syntax.Label(_unquoted(name), body)

    def variable(self, name: Token, low: Node, high: Node, first: Node | None) -> syntax.Variable:
        return syntax.Variable(_name(name), (low, high), first)

    def boolean_variable(self, name: Token, first: Node | None) -> syntax.Variable:
        return syntax.Variable(_name(name), (), first)

    def unbounded_variable(self, name: Token, first: Node | None) -> syntax.Variable:
        at = name.start_pos or 0
        size, high, zero = (Node("number", at, value=str(n)) for n in (_INT_END, _INT_END - 1, 0))
        return syntax.Variable(_name(name), (Node("minus", at, size), high), first or zero, True)

    def module(self, name: Token, *parts: syntax.Variable | syntax.Command) -> syntax.Module:
        variables = tuple(part for part in parts if isinstance(part, syntax.Variable))
        commands = tuple(part for part in parts if isinstance(part, syntax.Command))
        return syntax.Module(_name(name), variables, commands)

    def copy(self, name: Token, original: Token, *pairs: tuple[Token, Token]) -> syntax.Copy:
        renamings = tuple((_name(old), _name(new)) for old, new in pairs)
        return syntax.Copy(_name(name), _name(original), renamings)

    def action(self, name: Token | None) -> str:
        return str(name or "")

    def command(self, action: str, guard: Node, *branches: syntax.Branch) -> syntax.Command:
        return syntax.Command(action, guard, branches)

    def branch(self, weight: Node, assignments: syntax.Assignments) -> syntax.Branch:
        return syntax.Branch(weight, assignments)

    def certain(self, assignments: syntax.Assignments) -> syntax.Branch:
        return syntax.Branch(None, assignments)

    def assignment(self, primed: Token, value: Node) -> tuple[Name, Node]:
        return Name(primed[:-1].rstrip(), primed.start_pos or 0), value

    def rewards(self, name: Token | None, *items: syntax.Reward) -> syntax.Rewards:
        return syntax.Rewards(_unquoted(name) if name else None, items)

    def reward(self, action: str | None, guard: Node, amount: Node) -> syntax.Reward:
        return syntax.Reward(action, guard, amount)

    def bound(self, relation: Token, end: Node) -> syntax.Bound:
        return syntax.Bound(str(relation), (end,))

    def window(self, *ends: Node) -> syntax.Bound:
        return syntax.Bound("[]", ends)

    def value(self) -> None:
        return None

    threshold = bound

    def share(self, threshold: syntax.Bound | None, goal: Node) -> syntax.Query:
        return syntax.Query(queries.SHARE, goal=goal, threshold=threshold)

    def probability(self, threshold: syntax.Bound | None, path: syntax.Query) -> syntax.Query:
        return path._replace(threshold=threshold)

    def time_to_reach(self, threshold: syntax.Bound | None, goal: Node) -> syntax.Query:
        return syntax.Query(queries.TIME_TO_REACH, goal=goal, threshold=threshold)

    def expectation(
        self, which: Token | None, threshold: syntax.Bound | None, earning: syntax.Query
    ) -> syntax.Query:
        return earning._replace(structure=_name(which) if which else None, threshold=threshold)

    def next(self, goal: Node) -> syntax.Query:
        return syntax.Query(queries.NEXT, goal=goal)

    def until(self, allowed: Node, bound: syntax.Bound | None, goal: Node) -> syntax.Query:
        return syntax.Query(queries.UNTIL, None, goal, allowed, bound)

    def eventually(self, bound: syntax.Bound | None, goal: Node) -> syntax.Query:
        return self.until(Node("truth", 0, value="true"), bound, goal)

    def globally(self, bound: syntax.Bound | None, kept: Node) -> syntax.Query:
        return self.eventually(bound, _not(kept))._replace(operator=queries.NOT_UNTIL)

    def weak_until(self, kept: Node, bound: syntax.Bound | None, goal: Node) -> syntax.Query:
        """a W b is the opposite of (a & !b) U (!a & !b)."""
        waiting, broken = (Node("&", kept.at, part, _not(goal)) for part in (kept, _not(kept)))
        return syntax.Query(queries.NOT_UNTIL, None, broken, waiting, bound)

    def release(self, trigger: Node, bound: syntax.Bound | None, kept: Node) -> syntax.Query:
        """a R b is the opposite of !a U !b."""
        return syntax.Query(queries.NOT_UNTIL, None, _not(kept), _not(trigger), bound)

    def mean_reward(self) -> syntax.Query:
        return syntax.Query(queries.MEAN_REWARD)

    def reward_to_reach(self, goal: Node) -> syntax.Query:
        return syntax.Query(queries.REWARD_TO_REACH, goal=goal)

    def reward_until(self, time: Node | None) -> syntax.Query:
        bound = syntax.Bound("<=", (time,)) if time else None
        return syntax.Query(queries.REWARD_UNTIL, bound=bound)

    def reward_at(self, time: Node) -> syntax.Query:
        return syntax.Query(queries.REWARD_AT, bound=syntax.Bound("<=", (time,)))


def _not(node: Node) -> Node:
    return Node("!", node.at, node)


@cache
def _lark() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, start=["program", "query"], parser="lalr", transformer=_Parts())


def parse_program(text: Text) -> tuple[object, ...]:
    return _parse(text, "program", refusals.IN_PROGRAMS)


def parse_query(text: Text) -> syntax.Query:
    return _parse(text, "query", refusals.IN_QUERIES)


def _parse(text: Text, start: str, unsupported: dict[str, str]) -> Any:
    try:
        return _lark().parse(text.content, start)
    except UnexpectedInput as problem:
        refusals.refuse(text, unsupported)
        at = problem.pos_in_stream or 0
        if not isinstance(problem, UnexpectedToken):
            raise text.error(at, f"unexpected character {text.content[at]!r}") from None
        found, hint = f"unexpected '{problem.token:.40}'", _hint(problem)
        if problem.token.type == "$END":
            found, at = "the text ends too soon", problem.token.end_pos or 0
        elif re.fullmatch(r"\^|=>", problem.token):
            hint = "; use brackets to say how this groups"
        raise text.error(at, found + hint) from None


def _hint(problem: UnexpectedToken) -> str:
    expected = problem.accepts - {"$END"}
    patterns = {terminal.name: terminal.pattern.value for terminal in _lark().terminals}
    if "NUMBER" in expected and "FUNCTION" in expected:
        return "; expected an expression"
    if "STAR" in expected:  # an expression could go on, or end
        expected &= {"SEMICOLON", "RPAR", "RSQB", "COLON", "U"} | {
            name for name, pattern in patterns.items() if pattern in ("->", "..")
        }
    words = sorted(_TERMINALS.get(name, f"'{patterns[name]}'") for name in expected)
    return f"; expected {' or '.join(words)}" if 0 < len(words) <= _MAX_EXPECTED else ""
