"""A short report in Markdown: no figures, and of the claims that hold only their number."""

import re
from collections.abc import Iterator

from relisym.reports.document import (
    HOLDS,
    Block,
    Card,
    Cell,
    Document,
    Heading,
    Math,
    Paragraph,
    Table,
)


def render(document: Document) -> str:
    parts = [f"# {_text(document.title)}"]
    for block in document.blocks:
        if isinstance(block, Heading) and parts[-1].startswith(_opening(block)):
            parts.pop()  # the section before it is empty
        parts += _block(block)
    if parts[-1].startswith("###"):
        parts.pop()
    return "\n\n".join(parts) + "\n"


def _opening(heading: Heading) -> str:
    return "#" * (heading.level + 1) + " "


def _text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&#])", r"\\\1", " ".join(text.split()))


def _block(block: Block) -> Iterator[str]:
    if isinstance(block, Heading):
        yield _opening(block) + _text(block.text)
    elif isinstance(block, Paragraph):
        yield _text(block.text)
    elif isinstance(block, Math) and not block.caption:
        yield f"```math\n{block.latex}\n```"
    elif isinstance(block, Table):
        if rows := [map(_cell, row) for row in block.rows if not any(map(_says_it_holds, row))]:
            lines = [map(_text, block.header), ["---"] * len(block.header), *rows]
            yield from [_text(block.caption)] * bool(block.caption)
            yield "\n".join(f"| {' | '.join(line)} |" for line in lines)
    elif isinstance(block, Card) and block.verdict not in HOLDS:
        prose = (b.text for b in block.blocks if isinstance(b, Paragraph) and not b.is_pointer)
        yield f"**{_text(block.title)}**, {block.verdict}: {_text(block.text)}"
        yield "> " + _text(" ".join(prose))


def _says_it_holds(cell: Cell) -> bool:
    return cell.text == cell.verdict and cell.verdict in HOLDS


def _cell(cell: Cell) -> str:
    return f"~~{_text(cell.text)}~~ **{_text(cell.second)}**" if cell.second else _text(cell.text)
