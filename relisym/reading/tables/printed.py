"""A table as a paper prints it: pasted as CSV, Markdown or LaTeX, or in a file."""

import re
from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal, localcontext
from pathlib import Path

from derivations.errors import InputError, suggestion
from relisym.reading.tables.sheets import Row, Sheet, Stored, text_sheet, trimmed_rows
from relisym.reading.tables.workbooks import read_sheets

_BRACED = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"  # an argument, up to three braces deep
_TABULAR = re.compile(
    r"\\begin\{(?:tabular[*xy]\}\s*\{[^{}]*|tabular|longtable|array)\}\s*(?:\[\w\])?\s*"
    rf"{_BRACED}(?P<body>.*?)(?:\\end\{{(?:tabular|longtable|array)|\Z)",
    re.DOTALL,
)
_RULES = re.compile(
    r"\\(?:hline|toprule|midrule|bottomrule|addlinespace|endhead|endfirsthead)\b(?:\[[^\]]*\])?"
    rf"|\\(?:cline|cmidrule(?:\(\w*\))?|noalign|caption|label|rowcolor|cellcolor){_BRACED}"
)
_MULTICOLUMN = re.compile(rf"\\multicolumn\s*\{{?(\d{{1,3}})\}}?\s*{_BRACED}\s*{_BRACED}")
_MULTIROW = re.compile(rf"\\multirow\s*\{{\d+\}}\s*(?:\{{[^{{}}]*\}}|\*)\s*{_BRACED}")
_EMPHASIS = re.compile(rf"\\(?:textbf|textit|emph|underline|num|mathbf){_BRACED}")
_MARKDOWN_RULE = re.compile(r"\|?\s*:?-+:?\s*(\|\s*:?-+:?\s*)+\|?")
_FIXED_FORMAT = re.compile(r"[#,]*0+(?:\.(?P<places>0+))?(?P<style>%|E[-+]0+)?")
_GENERAL_DIGITS = 10  # about what a spreadsheet shows of a number that has no format


def pasted_table(text: str) -> Sheet:
    """Its lines are counted from the start of the text."""
    origin = "the table"
    if "&" in text and ("\\\\" in text or _TABULAR.search(text)):
        return Sheet(origin, trimmed_rows(_latex_rows(text), origin), "&")
    lines = [line.strip() for line in text.splitlines()]
    if any(map(_MARKDOWN_RULE.fullmatch, lines)) or text.lstrip().startswith("|"):
        return Sheet(origin, trimmed_rows(_markdown_rows(lines), origin), "|")
    indent = min((len(x) - len(x.lstrip(" ")) for x in text.splitlines() if x.strip()), default=0)
    return text_sheet("\n".join(line[indent:] for line in text.splitlines()), origin)


def table_in_file(path: Path, sheet: str | None, encoding: str | None) -> Sheet:
    sheets = read_sheets(path, sheet, encoding)
    if len(sheets) != 1:
        raise InputError(f"{path}: name the table's 'sheet'{suggestion('', sheets)}")
    (found,) = sheets.values()
    rows = found.spread(found.merged).rows
    return found._replace(rows=[Row(row.line, list(map(_as_shown, row.cells))) for row in rows])


def _latex_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    # A percent sign after a digit is taken as meant, since a figure must not lose it in silence.
    text = re.sub(r"(?<![\\\d])%.*", "", text)
    line = 1
    if found := _TABULAR.search(text):
        start = found.start("body")
        line, text = 1 + text.count("\n", 0, start), text[start : found.end("body")]
    for written in re.split(r"\\\\\*?(?:\[[-\d.]+\s*[a-z]+\])?|\\tabularnewline", text):
        cells: list[str] = []
        for cell in re.split(r"(?<!\\)&", _RULES.sub("", written)):
            span = _MULTICOLUMN.fullmatch(cell.strip())
            content = _MULTIROW.sub(r"\1", span[3] if span else cell)
            cells += [_EMPHASIS.sub(r"\1", content)] * (int(span[1]) if span else 1)
        line += written.count("\n")
        yield line, cells


def _markdown_rows(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, 1):
        if line and not _MARKDOWN_RULE.fullmatch(line):
            cells = re.split(r"(?<!\\)\|", line.removeprefix("|"))
            plain = (re.sub(r"^(\*{1,2}|_{1,2}|`)(.+)\1$", r"\2", cell.strip()) for cell in cells)
            yield number, [cell.replace("\\|", "|") for cell in plain]


def _as_shown(cell: str) -> str:
    """A workbook's number with the digits that its format prints."""
    if not isinstance(cell, Stored):
        return cell
    value = Decimal(cell)
    with localcontext(rounding=ROUND_HALF_UP):
        if not (form := _FIXED_FORMAT.fullmatch(cell.number_format.partition(";")[0])):
            is_long = len(value.as_tuple().digits) > _GENERAL_DIGITS
            return Stored(f"{value:.{_GENERAL_DIGITS}g}" if is_long else cell)
        places, style = len(form["places"] or ""), form["style"] or "f"
        return Stored(f"{value:.{places}{style[0].lower()}}")
