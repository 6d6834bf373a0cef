"""The `[notation]` table: the user's LaTeX for parameters, definitions, states and quantities."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from derivations import limits
from derivations.errors import InputError, suggestion
from derivations.model.family import Label
from relisym.language import Scope
from relisym.language.names import label_key, name_of_latex, plain_name
from relisym.language.notation import ACCENTS, KEYWORDS, LETTER_MACROS, TEXT_MACROS, canonical
from relisym.language.scanner import Scanner
from relisym.language.source import Source
from relisym.reading.definitions import split_head
from relisym.reading.entries import Entry

# Only what LaTeX sets with amsmath and amssymb alone, and what can do nothing but set a name.
_MACROS = {*LETTER_MACROS, *ACCENTS, *TEXT_MACROS} - {"bm", "mathscr"}
_MACROS |= {"rm", "ast", "star", "prime", "infty", "min", "max"}
_TAKING_AN_ARGUMENT = {"_", "^", *(rf"\{macro}" for macro in (*ACCENTS, *TEXT_MACROS))}
_PART = re.compile(r"\\([A-Za-z]+)|[A-Za-z0-9 {}_^*',.()+\-]|(.)", re.DOTALL)
_WORDS = re.compile(r"\\(?:text[a-z]*|mbox)\s*\{([^{}]*)\}")
_TOKEN = re.compile(r"\\[A-Za-z]+|\S")


def read_notation(model: Entry, scope: Scope) -> dict[str, str]:
    """The LaTeX of each name that `[notation]` lists, or that was declared in LaTeX."""
    labels = [s for forms in scope.quantities.values() for form in forms for s in form]
    choices = [slot.choices for slot in labels if isinstance(slot, Label)]
    names = {*scope.declared_names(), *scope.quantities}
    entries = {plain_name(str(entry.value)): entry for entry in _declared_in_latex(model)}
    for key, entry in model.subtable("notation").items():
        name = plain_name(key)
        if isinstance(entry.value, Mapping):
            whole = f"{key}.{next(iter(entry.value), '')}"
            raise entry.error(f'a name with a point goes in quotes here: "{whole}"')
        if name not in names and not any(name in some for some in choices):
            known = dict.fromkeys([*sorted(names), *(c for some in choices for c in some[:50])])
            raise entry.error(f"the model has no '{key}'{suggestion(name, known)}")
        entries[name] = entry
    notation = {name: _harmless(entry) for name, entry in entries.items()}
    of_names = [name for name in notation if name in names]

    def take(spelling: dict[str, str], key: str, name: str) -> None:
        if (other := spelling.setdefault(key, name)) != name:
            raise entries[name].error(f"{notation[name]} already stands for '{other}'")

    spelling = {canonical(name): name for name in names}
    for name in of_names:
        plain = name_of_latex(notation[name])
        if plain is None or plain in KEYWORDS:
            raise entries[name].error(r"expected one symbol without arguments, such as T^{*}")
        if plain != name:
            take(spelling, canonical(plain), name)
    for some in choices if notation else ():
        spelling = {choice: choice for choice in some}
        for name in (name for name in notation if name in some):
            take(spelling, label_key(notation[name]), name)
    for name in of_names:
        if not _reads_as(name, replace(scope, notation=notation)):
            cause = f"in a formula {notation[name]} would not read as this name, but as a power"
            raise entries[name].error(f"{cause} or another name; use a subscript")
    return notation


def _declared_in_latex(model: Entry) -> Iterator[Entry]:
    """Each name that is declared in LaTeX, as an entry whose value is that LaTeX."""
    for table in filter(None, map(model.get, ("parameters", "define"))):
        is_table = isinstance(table.value, Mapping)
        keyed = table.table() if is_table else {item.string(): item for item in table.items()}
        for head, entry in keyed.items():
            written, _ = split_head(head)
            if plain_name(written) != written and written.isascii():
                yield replace(entry, value=written)


def _harmless(entry: Entry) -> str:
    """The LaTeX goes into reports as it is, so it may only set a symbol."""
    if not entry.string().isprintable():
        raise entry.error("put LaTeX on one line in single quotes, which keep its backslashes")
    latex = entry.string().strip().strip("$").strip()
    if not 0 < len(latex) <= (most := limits.SYMBOL_CHARACTERS):
        raise entry.error(f"expected a symbol in LaTeX, of at most {most} characters")
    for part in _PART.finditer(latex):
        if part[2] is not None or (part[1] and part[1] not in _MACROS):
            allowed = "letters, Greek macros, accents, fonts, subscripts and superscripts"
            raise entry.error(f"'{part[0]}' cannot be part of a symbol: use {allowed}")
    if not _is_well_formed(latex):
        raise entry.error("LaTeX could not set this: check its braces, subscripts and superscripts")
    return latex


def _is_well_formed(latex: str) -> bool:
    """Braces balance, no argument is missing, and no symbol has two subscripts or superscripts."""
    if any(re.search(r"[_^\\]", words) for words in _WORDS.findall(latex)):
        return False
    marks: list[set[str]] = [set()]  # those on the latest symbol, at each depth of braces
    awaited = False
    for token in _TOKEN.findall(latex):
        mark = "^" if token == "'" else token
        if mark in ("_", "^", "}") and (awaited or mark in marks[-1]):
            return False
        if mark in ("_", "^"):
            marks[-1].add(mark)
        elif token == "}":
            marks.pop()
            if not marks:
                return False
        elif not awaited:
            marks[-1] = set()
        if token == "{":
            marks.append(set())
        awaited = token in _TAKING_AN_ARGUMENT
    return len(marks) == 1 and not awaited


def _reads_as(name: str, scope: Scope) -> bool:
    try:
        return Scanner(Source(scope.notation[name]), scope).tokens() == [name]
    except InputError:
        return False
