"""Which legacy code page makes some bytes read most like words.

General detectors need running text, and a model has a few short names. A wrong guess can misspell
a name, but cannot change a number, since all these pages agree on ASCII.

Each page decodes the words that are not ASCII, and gets a score for each such character. The
weights are a heuristic with no theory behind it; the tests hold the languages that they must suit.
"""

import re
import unicodedata
from itertools import islice

# In order of preference, each with the letters that its users write most.
_CYRILLIC = "оеаинтсрвлкмдпуяібз"
_WESTERN = "éèàçêäöüßñáíóúãõåøæâôîûëï"
_PAGES = {
    "cp1252": _WESTERN,
    "cp1251": _CYRILLIC,
    "cp1250": "áéíóúýčěřšžůąćęłńśźżőűöüăşţ",
    "cp866": _CYRILLIC,
    "koi8-u": _CYRILLIC,
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
    "cp1253": "αοιετσνηυρπκμλάέίό",
}
# Capitals in the far commoner cp1251 read as small letters in this page, so its factor is just
# below that of capitals.
_HANDICAPS = {"koi8-u": 0.79}
_PUNCTUATION = "\u00a0–—‘’“”«»°µ·×№€…±"
_MOST_WORDS = 500
# Against 1 for a common letter, and -1 for a letter in what cannot be a word.
_RARE_LETTER = 0.4
_IN_CAPITALS = 0.8  # a factor
_MARK, _MARK_INSIDE_A_WORD = 0.5, -0.3  # the second comes on top of the first


def likeliest(data: bytes) -> tuple[str | None, str]:
    """The page, if any gives words, and one word as it reads there."""
    runs = (found[0] for found in re.finditer(rb"[A-Za-z\x80-\xff]+", data))
    words = list(dict.fromkeys(islice((run for run in runs if not run.isascii()), _MOST_WORDS)))
    scores = {
        page: sum(_score(word.decode(page, "replace"), common) for word in words)
        * _HANDICAPS.get(page, 1)
        for page, common in _PAGES.items()
    }
    best = max(scores, key=scores.__getitem__)
    sample = max(words, key=len).decode(best, "replace")[:30]
    return (best if scores[best] > 0 else None), sample


def _score(run: str, common: str) -> float:
    score = 0.0
    for word in re.split(f"[{_PUNCTUATION}]", run):
        special = [letter for letter in word if not letter.isascii()]
        scripts = {unicodedata.name(letter, "?").split()[0] for letter in word}
        is_cased = word.islower() or word.istitle() or word.isupper()
        # Cyrillic that is read as Western gives words of nothing but accents.
        most = len(word) // 2 if word.isupper() and len(word) > 4 else len(word)
        all_accents = scripts == {"LATIN"} and len(word) > 2 and len(special) >= most
        if special and (not word.isalpha() or len(scripts) > 1 or not is_cased or all_accents):
            score -= len(special)
        else:
            weight = _IN_CAPITALS if word.isupper() else 1.0
            score += weight * sum(1.0 if c.lower() in common else _RARE_LETTER for c in special)
    # Punctuation inside a word is more likely a letter of another page.
    inner = len(re.findall(rf"(?<=\w)[{_PUNCTUATION}](?=\w)", run))
    return score + _MARK * sum(mark in _PUNCTUATION for mark in run) + _MARK_INSIDE_A_WORD * inner
