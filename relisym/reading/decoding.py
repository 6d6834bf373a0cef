"""From a file to its text, however it was saved. Every reader starts here."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from derivations import limits
from derivations.errors import InputError, LimitError, ModelWarning
from relisym.reading.code_pages import likeliest

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad]")
_FULL_WIDTH = re.compile("[\uff0d\uff0e\uff10-\uff19\uff21-\uff3a\uff41-\uff5a]+")
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_SAMPLED_BYTES = 4_096


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as problem:
        cause = (problem.strerror or problem) if isinstance(problem, OSError) else problem
        raise InputError(f"{path}: cannot be read: {cause}") from None
    if len(data) > limit:
        raise LimitError(f"{path}: the file passes the limit of {limit // 2**20} MB")
    return data


def decode(data: bytes, origin: str, encoding: str | None = None, quiet: bool = False) -> str:
    """The text, tidied. A code page has to be guessed, which is announced unless `quiet`."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    encoding = encoding or _unmarked(data, origin, quiet)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'; try cp1251, cp1252 or utf-16") from None
    except UnicodeError as problem:
        line = data.count(b"\n", 0, getattr(problem, "start", 0)) + 1
        raise InputError(
            f"{origin}, line {line}: this is not {encoding}; name the encoding with --encoding"
        ) from None
    text = text.rstrip("\x1a\0")  # how some old programs end a file
    if "\0" in text:
        raise InputError(f"{origin}: this is not a text file; if it is, give --encoding")
    return tidy(re.sub(r"\r+\n?", "\n", text))


def tidy(text: str) -> str:
    """One spelling for what looks the same: composed accents, plain spaces, nothing invisible."""
    if text.isascii():
        return text
    text = _FULL_WIDTH.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return unicodedata.normalize("NFC", _ODD_SPACES.sub(" ", _INVISIBLE.sub("", text)))


def _unmarked(data: bytes, origin: str, quiet: bool) -> str:
    """The encoding of a file that has no byte-order mark."""
    # In UTF-16 an ASCII character has a zero byte, always on the same side. It counts as that if
    # one side has four times the zeros of the other, in over a twentieth of the first bytes.
    start = data[:_SAMPLED_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(start) // 20):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as problem:
        line = data.count(b"\n", 0, problem.start) + 1
    else:
        return "utf-8"
    if b"\0" in data:
        return "latin-1"  # to be refused as no text at all
    encoding, sample = likeliest(data)
    place = f"{origin}, line {line}: the file is not UTF-8"
    if encoding is None:
        raise InputError(
            f"{place}, and its code page is unclear; save it as UTF-8, or give --encoding"
        )
    if not quiet:
        message = f"{place}, and was read as {encoding} ('{sample}'). If wrong, give --encoding."
        warnings.warn(message, ModelWarning, stacklevel=2)
    return encoding
