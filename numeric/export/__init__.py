"""Derived formulas as standalone source code that is right in floating point.

A formula passes through three stages:

1. resolver.py derives it, and chains.py puts a chain in the form that is solved most accurately.
2. preparation.py makes a `Routine` of it. primitives.py and optima.py reduce it to what the code
   has, stable.py chooses among the forms of identities.py and exponentials.py, and complements.py
   and nesting.py rewrite it further. nodes.py holds the nodes that they bring in.
3. languages.py lists the writers. python.py, c.py, plain.py and sheets.py each write a whole file,
   with the body of each function from a `Kernel`. Python and C get a copy of part of runtime/.

Nothing is imported here, so that loading an export stays quick.
"""
