"""The variables of a program, packed into the bits of one integer."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from derivations import limits
from relisym.prism.compiler import BOOL, INT, Code, Compiler, remembering
from relisym.prism.program import Program
from relisym.prism.syntax import Node

_MANY_STATES = 1_000  # from here on, a condition is quicker to evaluate in arrays


class Slot(NamedTuple):
    """A variable, whose value less `low` is kept in the bits from `shift` up."""

    name: str
    type: str
    low: int
    high: int
    shift: int

    @property
    def mask(self) -> int:
        """At least one bit, so that no variable passes for a constant."""
        return (1 << max(1, (self.high - self.low).bit_length())) - 1 << self.shift

    def code(self) -> Code:
        mask, shift, low = self.mask, self.shift, self.low
        if self.type == BOOL:
            return Code(lambda state: state & mask != 0, BOOL, mask)
        return Code(lambda state: ((state & mask) >> shift) + low, INT, mask)


def lay_out(program: Program, constants: Compiler) -> tuple[dict[str, Slot], int]:
    """Each variable's slot, and the initial state."""
    slots, shift, initial = {}, 0, 0
    for (name, at), bounds, start, _ in program.variables:
        type_ = INT if bounds else BOOL
        low, high = [constants.constant(end, INT) for end in bounds] or (0, 1)
        first = constants.constant(start, type_) if start else low
        if not (isinstance(low, int) and isinstance(high, int) and isinstance(first, int)):
            raise program.text.error(at, f"the range of '{name}' cannot be worked out exactly")
        if not low <= first <= high:
            cause = f"'{name}' starts at {first}, outside its range" if start else "empty range"
            raise program.text.error(at, f"{cause} [{low}..{high}]")
        slots[name] = Slot(name, type_, low, high, shift)
        initial |= first - low << shift
        shift = slots[name].mask.bit_length()
        if shift > (most := limits.PRISM_STATE_BITS):
            raise program.text.error(at, f"the variables pass the limit of {most:,} bits")
    return slots, initial


class StateNames(Sequence[str]):
    """The states found so far, each named by the condition that picks it out."""

    def __init__(self, slots: dict[str, Slot], initial: int) -> None:
        self.slots, self.states = slots, [initial]
        self.bits = max((slot.mask.bit_length() for slot in slots.values()), default=0)

    def describe(self, state: int) -> str:
        values = (
            f"{name}={str(slot.code().run(state)).lower()}" for name, slot in self.slots.items()
        )
        return f"({' & '.join(values) or 'true'})"

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, index: Any) -> Any:
        return self.describe(self.states[index])

    def truths(self, node: Node, compiler: Compiler) -> list[bool]:
        """Whether a condition holds in each state."""
        code = compiler.function(node, BOOL, self.describe)
        if len(self.states) > _MANY_STATES:
            from relisym.prism.columns import UNFIT, Columns, as_array  # NumPy is slow to load

            with suppress(*UNFIT):
                return (Columns(compiler).of(node)(as_array(self.states, self.bits)) != 0).tolist()
        return list(map(remembering(lambda state: bool(code.run(state)), code.reads), self.states))
