"""From text to a syntax tree."""

from collections.abc import Collection
from functools import cache
from importlib.resources import files

from lark import Lark, Token, UnexpectedToken

from derivations import limits
from derivations.errors import LimitError
from relisym.language.scanner import Scanner
from relisym.language.scope import Scope
from relisym.language.source import Node, Source


@cache
def _lark() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, start="statement", parser="lalr", lexer="basic", propagate_positions=True)


def syntax_tree(source: Source, scope: Scope, laws: Collection[str] = ()) -> Node:
    if len(source.text) > limits.FORMULA_CHARACTERS:
        raise LimitError(
            f"the formula passes the limit of {limits.FORMULA_CHARACTERS:,} characters"
        )
    tokens = Scanner(source, scope, laws).tokens()
    if not tokens:
        raise source.error(0, "the formula is empty")
    parser = _lark().parse_interactive("")
    try:
        for token in tokens:
            parser.feed_token(token)
        tree: Node = parser.feed_token(Token("$END", ""))
    except UnexpectedToken as problem:
        if problem.token.type == "$END":
            raise source.error(len(source.text.rstrip()), "the formula ends too soon") from None
        found = source.slice(problem.token).strip()
        cause = f"unexpected '{found}'" if found else "something is missing here"
        raise source.error(problem.token, cause) from None
    return tree
