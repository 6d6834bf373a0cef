"""The formula language. Text becomes SymPy through our own grammar, never through Python.

scanner.py turns plain text, Unicode and LaTeX into the same tokens, with the help of the model's
names (lookup.py) and of the readers of single macros (macros.py, calculus.py). syntax.py parses
them by grammar.lark. builder.py turns the tree into SymPy, with the meanings that a `Scope` gives
to names; it leaves calls to calls.py and operators.py, and `where` to bindings.py.
"""

from relisym.language.parser import parse_call, parse_claim, parse_condition, parse_formula
from relisym.language.scope import Scope

__all__ = ["Scope", "parse_call", "parse_claim", "parse_condition", "parse_formula"]
