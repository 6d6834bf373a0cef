"""What PRISM has and relisym does not, so that a syntax error can name it."""

import re

from relisym.prism.syntax import Text

IN_PROGRAMS = {
    r"\b(?:mdp|nondeterministic|pta|pomdp|popta|ctmdp|lts|smg|csg|tptg|ma|idtmc|imdp|ipomdp)\b"
    r"(?=\s*(?:const|module|formula|global|label|player|observables?|rewards|init|system)\b"
    r"|\s*\Z)": ("the model type '{}' is not supported: relisym reads ctmc and dtmc"),
    r"\bendinit\b": "init ... endinit is not supported: give each variable its own init",
    r"\bendsystem\b": "system ... endsystem is not supported: modules always run in parallel",
    r"\bend(?:invariant|observables|player)\b": "a block that closes with '{}' is not supported",
    r":\s*clock\b": "clock variables are not supported",
    r"(?:->|\+)\s*\[": "interval probabilities are not supported",
    r"/\*": "block comments are not supported: start each line with //",
}
IN_QUERIES = {
    r"\A(?:filter|multi)\b": "{}(...) is not supported: results are for the initial state",
    r"\A[PRST](?:\s*\{[^}]*\})?\s*(?:min|max)": (
        "'{}' is not supported: a Markov chain has no choices, so leave out min and max"
    ),
    r"(?<!\A)\b[PSR]\s*(?:\{[^}]*\}\s*)?(?:=\s*\?|[<>]=?[^\[\]]*)\s*\[": (
        "nested P, S and R operators are not supported"
    ),
    r"\bX\s*[<>=\[]": "a time bound on X is not supported",
    r"\b[AE]\s*\[": (
        "the path quantifiers A and E are not supported: ask with a threshold, "
        "such as P>0 [ F ... ] or P>=1 [ G ... ]"
    ),
    r"\bfilter\b|\{[^{}]*\}\s*\]\Z": "filters are not supported: results are for the initial state",
    r"\b[FUC]\s*\^?\s*\{": "reward bounds and discounts are not supported",
    r"\A[RT][^\[]*\[\s*F\s*[<>=\[]": "a time bound on F is not supported under R or T",
    r"\A[RT][^\[]*\[.*\b[UWGX]\b": "the operators U, W, G and X are not supported under R or T",
    r"\AT[^\[]*\[\s*[CIS]\b": "only F is supported under T",
    r"\[.*\b[FGXUWR]\b.*\b[FGXUWR]\b|[(!&|>]\s*[FGX]\b|\(.*\b[UWR]\b.*\)": (
        "LTL formulas are not supported: use just one of F, G, X, U, W and R, outside all brackets"
    ),
}


def refuse(text: Text, unsupported: dict[str, str]) -> None:
    """Raise if the text, outside its comments and quotes, uses something that is listed."""
    bare = re.sub(r'//.*|(?<=")\w+(?=")', lambda found: " " * len(found[0]), text.content)
    for pattern, message in unsupported.items():
        if found := re.search(pattern, bare):
            raise text.error(found.start(), message.format(text.content[slice(*found.span())]))
