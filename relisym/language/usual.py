"""The symbols that the field uses for a model's quantities, where the model gives them no other."""

from collections.abc import Mapping

from relisym.language.notation import GREEK

_WHOLE_NAMES = {
    "reliability": "R",
    "availability": "A",
    "unavailability": "U",
    "renewals": "M",
    "survival": "R",
    "mttf": r"\mathrm{MTTF}",
    "pfd_avg": r"\mathrm{PFD}_{\mathrm{avg}}",
    "pfh": r"\mathrm{PFH}",
    "renewal.cost": r"C_{\mathrm{renewal}}",
    "mean_life": r"\mathrm{MTTF}",
    "time_to_catastrophe": r"T_{\mathrm{cat}}",
    "run_to_failure.cost": r"C_{\mathrm{RTF}}",
    "rare.rate": r"\lambda_{\mathrm{rare}}",
    "optimum.value": "V^{*}",
    "optimum.age": "T^{*}",
}
# By what follows the point, as in age.cost: the symbol with arguments, and the one without.
_ENDINGS = {
    "cost": ("C", "C^{*}"),
    "time": ("t", "T^{*}"),
    "period": ("h^{*}", "h^{*}"),
    "rate": ("r", "r^{*}"),
    "saving": ("s", "s"),
    "bound": ("B", "B"),
    "interval": (r"\Delta", r"\Delta"),
    "inspections": ("N", "N"),
    "reliability": ("R", "R"),
    "next": (r"\tau", r"\tau"),
}
_SHORT_POLICIES = {"minimal_repair": "MR"}


def usual_symbol(quantity: str, is_called: bool, notation: Mapping[str, str]) -> str | None:
    """The LaTeX for a quantity. `is_called` says whether arguments follow it."""
    if quantity in _WHOLE_NAMES:
        return _WHOLE_NAMES[quantity]
    policy, _, ending = quantity.partition(".")
    if policy == "optimum":
        variable = notation.get(ending) or _variable(ending)
        return None if variable is None or set(variable) & set("^'") else variable + "^{*}"
    policy = _SHORT_POLICIES.get(policy, policy)
    if ending not in _ENDINGS or not policy.isalnum():
        return None
    return rf"{_ENDINGS[ending][not is_called]}_{{\mathrm{{{policy}}}}}"


def _variable(name: str) -> str | None:
    if not (name.isascii() and name.replace("_", "", 1).isalnum()):
        return None
    stem, _, index = name.partition("_")
    return _word(stem) + (f"_{{{_word(index)}}}" if index else "")


def _word(word: str) -> str:
    if word in GREEK:
        return "\\" + word
    return word if len(word) == 1 else rf"\mathrm{{{word}}}"
