"""Copying into an export just those parts of the runtime that its functions use.

The runtime's source is cut into pieces: functions, constants, and the members of classes. A piece
is kept if a kept piece uses its name. A method counts as used if any attribute has its name.
"""

import ast
import builtins
import io
import re
import tokenize
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import pairwise

# In the order in which they use one another.
_MODULES = (
    "doubles",
    "decimals",
    "balls",
    "functions",
    "driver",
    "markov",
    "quadrature",
    "sums",
    "scanning",
    "optima",
)
_OWN = "numeric.export.runtime"


@dataclass(frozen=True)
class _Piece:
    """A definition, or one member of the class `owner`."""

    name: str
    text: str
    uses: frozenset[str]  # names, and attributes as ".name"
    owner: str | None = None


def _uses(*trees: ast.AST) -> frozenset[str]:
    parts = [part for tree in trees for part in ast.walk(tree)]
    names = (part.id for part in parts if isinstance(part, ast.Name))
    return frozenset({*names, *(f".{p.attr}" for p in parts if isinstance(p, ast.Attribute))})


def _defined(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    names = (part for part in ast.walk(node) if isinstance(part, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def _private(source: str, names: set[str]) -> str:
    """The source with an underscore before each of the names, to keep them from the user's."""
    lines, before = source.splitlines(keepends=True), ""
    places = []
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        if token.type == tokenize.NAME and token.string in names and before != ".":
            places.append(token.start)
        before = token.string
    for row, column in reversed(places):
        lines[row - 1] = f"{lines[row - 1][:column]}_{lines[row - 1][column:]}"
    return "".join(lines)


@cache
def _runtime() -> tuple[list[_Piece], dict[str, str]]:
    """The pieces in order, and for each imported name its `import ...` or `from ... import`."""
    sources = [files(_OWN).joinpath(f"{name}.py").read_text("utf-8") for name in _MODULES]
    names = {name for text in sources for node in ast.parse(text).body for name in _defined(node)}
    pieces: list[_Piece] = []
    imports = {"ArrayLike": "from numpy.typing import"}  # for the exported functions' own heads
    for source in (_private(text, names) for text in sources):
        source = re.sub(r'"(Ball|Truth)\b', r'"_\1', source)
        lines = source.splitlines()
        for node in ast.parse(source).body:
            if isinstance(node, ast.Import):
                imports |= {a.asname or a.name: ast.unparse(node) for a in node.names}
            elif isinstance(node, ast.ImportFrom) and not str(node.module).startswith(_OWN):
                imports |= {a.name: f"from {node.module} import" for a in node.names}
            elif isinstance(node, ast.ClassDef):
                head = "\n".join(lines[node.lineno - 1 : node.body[0].end_lineno])
                pieces.append(_Piece(node.name, head, frozenset()))
                pieces += [p for member in node.body[1:] for p in _pieces(member, lines, node.name)]
            else:
                pieces += _pieces(node, lines, None)
    return pieces, imports


def _pieces(node: ast.stmt, lines: list[str], owner: str | None) -> list[_Piece]:
    first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
    text = "\n".join(lines[first - 1 : node.end_lineno])
    return [_Piece(name, text, _uses(node), owner) for name in _defined(node)]


@cache
def reserved_names() -> frozenset[str]:
    """Names that an exported function must not take, because the runtime relies on them."""
    pieces, imports = _runtime()
    used = frozenset().union(*(piece.uses for piece in pieces))
    return frozenset({*imports, "dict", *(used & set(dir(builtins)))})


def bundle(code: str) -> tuple[str, str]:
    """The imports and the definitions that `code` needs."""
    pieces, imports = _runtime()
    used, kept = set(_uses(ast.parse(code))), set()

    def is_needed(piece: _Piece) -> bool:
        if piece.owner is None:
            return piece.name in used
        return piece.owner in used and (piece.name.startswith("__") or f".{piece.name}" in used)

    while fresh := [piece for piece in pieces if piece not in kept and is_needed(piece)]:
        kept.update(fresh)
        used.update(*(piece.uses for piece in fresh))
    needed = {name: imports[name] for name in sorted(used & imports.keys())}
    return _import_lines(needed), _joined([piece for piece in pieces if piece in kept])


def _joined(pieces: list[_Piece]) -> str:
    """With the usual blank lines, and none between assignments of one line each."""
    text = pieces[0].text
    for last, piece in pairwise(pieces):
        if piece.text != last.text:  # one assignment may define several names
            is_row = last.owner == piece.owner and "\n" not in last.text + piece.text
            blank_lines = 1 if piece.owner else 2
            text += "\n" + "\n" * (0 if is_row else blank_lines) + piece.text
    return text


def _import_lines(imports: dict[str, str]) -> str:
    """The standard library first, and in each group `import` before `from`."""
    lines = []
    for start in sorted(set(imports.values()), key=lambda text: (text.startswith("from"), text)):
        names = ", ".join(name for name in imports if imports[name] == start)
        lines.append(f"{start} {names}" if start.startswith("from") else start)
    outside = [line for line in lines if line.split()[1].startswith(("numpy", "scipy"))]
    return "\n".join([*(line for line in lines if line not in outside), "", *outside])
