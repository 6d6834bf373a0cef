"""Systems from their components: block diagrams, fault trees and proof-tested safety functions.

`structure` holds the logic and `parts` the components. A quantity then passes through four stages:

1. `tasks` turns it into a few measures of events, such as the chance of being down at a time.
2. `layout` splits the parts into independent `units`. Parts that depend on each other form one
   unit, a Markov `chain` that follows the `rules` of repair, standby and common cause.
3. `outcomes` gives each unit's chances, and a decision `diagram` combines them.
4. `formulas` integrates the result over the `timeline` of the tests.

`numeric.families.system` shares the first two stages and the diagram, and does the rest in balls.
"""

from derivations.families.system.family import System
from derivations.families.system.life import SystemLife

__all__ = ["System", "SystemLife"]
