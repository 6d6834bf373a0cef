"""CTMCs and DTMCs in the PRISM language, and PRISM's properties as quantities.

text -> syntax (parser.py) -> a checked program with formulas and renamings written out
(program.py) -> values for the constants (constants.py) -> the reachable states (explorer.py)
-> a sparse chain (building.py) -> a model (reader.py).

compiler.py and explorer.py define what a program means, one state at a time. columns.py and
frontiers.py do the same work for many states at once in NumPy, and leave every error to those two.
"""
