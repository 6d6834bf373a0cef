"""The LaTeX and Unicode spellings that the language knows."""

import re
import unicodedata

KEYWORDS = frozenset({"as", "when", "where", "or", "and", "not", "if", "otherwise"})

# These are keywords unless the model declares them.
SOFT_KEYWORDS = frozenset({"within", "given"})

# What the field's usual symbols stand for, before a bracket, where no declared name has them.
USUAL_FUNCTIONS = {
    "Phi": "normal_cdf",
    "phi": "normal_pdf",
    "B": "Beta",
    "R": "reliability",
    "A": "availability",
    "E": "expect",
    "P": "prob",
    "Pr": "prob",
}
USUAL_VALUES = {"A": "availability"}


def _words(text: str) -> list[str]:
    return re.findall(r"\S+", text)


_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = _words(f"{_LOWER} upsilon phi chi psi omega {_UPPER}")
GREEK_GLYPHS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", GREEK, strict=True))
_VARIED = "epsilon theta kappa rho phi"
_VARIANT = re.compile(rf"^var(?={_VARIED.replace(' ', '|')})")
LETTER_MACROS = {name: name for name in GREEK} | {
    **{f"var{name}": name for name in _words(_VARIED)},
    "ell": "l",
}

SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
SUBSCRIPT_DIGITS = "₀₁₂₃₄₅₆₇₈₉"

_SPELLINGS = {
    ("SIGN", "+"): "+",
    ("SIGN", "-"): "- − –",
    ("TIMES", "*"): r"* × · ⋅ ∙ ∗ \cdot \times \ast",
    ("TIMES", "/"): r"/ ÷ ∕ ⁄ \div",
    ("RELATION", "="): r"= == \equiv ≡ \coloneqq \triangleq",
    ("RELATION", "<"): r"< \lt",
    ("RELATION", ">"): r"> \gt",
    ("RELATION", "<="): r"<= ≤ ⩽ \le \leq \leqslant \leqq ≦",
    ("RELATION", ">="): r">= ≥ ⩾ \ge \geq \geqslant \geqq ≧",
    ("RELATION", "!="): r"!= ≠ \ne \neq",
    ("RELATION", "~"): r"∼ \sim",
    ("RELATION", "≈"): r"≈ ≃ ≅ \approx \approxeq \simeq \cong",
    ("_ARROW", "->"): r"-> → \to \rightarrow \longrightarrow",
    ("_POWER", "^"): "**",
    ("_FACTORIAL", "!"): "!",
    ("_AND", "and"): r"∧ \land \wedge",
    ("_OR", "or"): r"∨ \lor \vee",
    ("_NOT", "not"): r"¬ \lnot \neg",
    ("NAME", "math.inf"): r"∞ \infty",
}
TERMINALS = {spelling: token for token, text in _SPELLINGS.items() for spelling in _words(text)}

# An opening bracket, with its closing one and the function that the pair stands for.
BRACKETS = {
    "(": (")", ""),
    "[": ("]", ""),
    "{": ("}", ""),
    r"\{": (r"\}", ""),
    r"\lbrace": (r"\rbrace", ""),
    r"\lbrack": (r"\rbrack", ""),
    r"\lvert": (r"\rvert", "abs"),
    r"\lfloor": (r"\rfloor", "floor"),
    r"\lceil": (r"\rceil", "ceil"),
    "⌊": ("⌋", "floor"),
    "⌈": ("⌉", "ceil"),
}
CLOSERS = frozenset(closer for closer, _ in BRACKETS.values())

FUNCTION_MACROS = {name: name for name in _words("exp ln log sin cos tan cot sinh cosh tanh")} | {
    **{f"arc{name}": f"a{name}" for name in _words("sin cos tan")},
    **{"lg": "log10", "max": "max", "min": "min"},
}
FRACTION_MACROS = frozenset(_words("frac dfrac tfrac cfrac nicefrac sfrac"))
TEXT_MACROS = frozenset(
    _words("mathrm text textrm textit textup textbf mathit mathsf mbox operatorname")
    + _words("mathbf mathbb mathcal mathscr boldsymbol bm")
)
ACCENTS = {
    "bar": "bar",
    "overline": "bar",
    "hat": "hat",
    "widehat": "hat",
    "tilde": "tilde",
    "widetilde": "tilde",
}
SIZES = re.compile(r"\\(?:left|right|mleft|mright|middle|[bB]igg?[lrm]?)(?![A-Za-z])\s*")

# What only arranges a formula on the page.
LAYOUT = re.compile(
    r"(?:\s|[$\u200b\u2061\u2062]|\\[,;:! \[\]()]"
    r"|\\(?:q?quad|allowbreak|boxed|num|mathop|ensuremath|enspace|thinspace|displaystyle|textstyle|(?:no)?limits|nonumber|notag|rm|it)"
    r"(?![A-Za-z])"
    r"|\\(?:label|tag|hspace|vphantom|color)\*?\{[^{}]*\}"
    r"|\\(?:begin|end)\{(?:equation|align|aligned|split|multline|gather|eqnarray|displaymath)\*?\}"
    r"|\{\}(?![_^]))*"
)


def canonical(name: str) -> str:
    """One spelling for λ₁, lambda_1 and lambda1."""
    letters = "".join(GREEK_GLYPHS.get(c, c) for c in unicodedata.normalize("NFKC", name))
    return re.sub(r"_(?=[0-9]+$)", "", _VARIANT.sub("", letters))


def plain_text(latex: str) -> str:
    """The words inside `\\text{...}` or a subscript, without their LaTeX dress."""
    symbols = {"textbackslash": "\\", "textasciicircum": "^", "textasciitilde": "~"}
    symbols |= {"textless": "<", "textgreater": ">", "textbar": "|", "textquotedbl": '"'}

    def undress(match: re.Match[str]) -> str:
        if match["escaped"]:
            return match["escaped"]
        macro = match["macro"]
        if macro is None or macro in (*TEXT_MACROS, "rm", "it", "ensuremath"):
            return ""
        if macro in ("min", "max", "log", "sup", "inf", "lim"):  # as in T_{\max}
            return macro
        return symbols.get(macro) or LETTER_MACROS.get(macro) or match[0]

    pattern = r"\\(?P<escaped>[_%&#${} ])|\\(?P<macro>[A-Za-z]+) ?|[{}]|\\[,;:!]"
    return re.sub(pattern, undress, latex)
