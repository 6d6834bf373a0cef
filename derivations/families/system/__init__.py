"""Systems from their components: block diagrams, fault trees and proof-tested safety functions.

`structure` holds the logic and `parts` the components. `tasks` turns a quantity into measures of
events. For each, `layout` finds the units that are independent, `diagram` combines their chances,
and `formulas` integrates the result over time.
"""

from derivations.families.system.family import System
from derivations.families.system.life import SystemLife

__all__ = ["System", "SystemLife"]
