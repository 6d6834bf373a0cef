"""A command as both ways of exploring use it: one state at a time, and a frontier at a time."""

from typing import NamedTuple

from relisym.prism.compiler import Code
from relisym.prism.syntax import Command

NO_ACTION = -1
"""Marks the loop of a discrete chain's deadlock, which earns no action reward."""


class Rule(NamedTuple):
    command: Command
    action: int  # 0 for none
    branches: Code  # gives the position and the term of each branch whose weight is not zero
