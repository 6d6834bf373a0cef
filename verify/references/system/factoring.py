"""The chance of a system's failure by factoring: fix one part, simplify, and go on with the rest.

It works on the logic as it was written, with no decision diagram and no modules. A network is
factored by contracting a link that works and deleting one that has failed. Equal remainders are
solved once. Nothing is approximated or subtracted, so the only error is mpmath's rounding.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import mpmath as mp

from derivations import limits
from derivations.errors import NotEstablishedError
from derivations.families.system.structure import Gate, Logic, Node, bottom_up, post_order

Down = frozenset[str]
"""The parts that have failed."""


class Vote(NamedTuple):
    """At least `least` of the inputs are true; with `least` 0, an odd number of them."""

    least: int
    inputs: tuple["Event", ...]


class Apart(NamedTuple):
    """The terminals are not all joined. Each link has its ends, and the event that it is down."""

    terminals: frozenset[str]
    links: tuple[tuple[str, str, "Event"], ...]


class Term:
    """An event that is compound. Equal ones are one object, so that comparing them is quick."""

    __slots__ = ("parts", "shape")

    def __init__(self, shape: Vote | Apart, parts: Down) -> None:
        self.shape, self.parts = shape, parts


Event = Term | str | bool


def parts_of(event: Event) -> Down:
    if isinstance(event, Term):
        return event.parts
    return frozenset([event] if isinstance(event, str) else ())


class Events:
    """Builds events, and simplifies them as soon as an input is known to be true or false."""

    def __init__(self) -> None:
        self._terms: dict[Vote | Apart, Term] = {}
        self._steps = 0

    def _term(self, shape: Vote | Apart, inputs: Sequence[Event]) -> Term:
        self._steps += 1 + len(inputs) // 10
        if self._steps > limits.FACTORING_STEPS:
            raise NotEstablishedError("the system is too large for the reference to factor")
        if (found := self._terms.get(shape)) is None:
            names = frozenset([event for event in inputs if isinstance(event, str)])
            below = [event.parts for event in inputs if isinstance(event, Term)]
            found = self._terms[shape] = Term(shape, names.union(*below) if below else names)
        return found

    def vote(self, least: int, inputs: Sequence[Event]) -> Event:
        least -= sum(event is True for event in inputs)
        rest = [event for event in inputs if not isinstance(event, bool)]
        if not 0 < least <= len(rest):
            return least <= 0
        return rest[0] if len(rest) == 1 else self._term(Vote(least, tuple(rest)), rest)

    def odd(self, inputs: list[Event]) -> Event:
        is_flipped = sum(event is True for event in inputs) % 2 == 1
        rest = [event for event in inputs if not isinstance(event, bool)]
        if not rest:
            return is_flipped
        return self._term(Vote(0, (*rest, is_flipped)), rest)

    def negation(self, event: Event) -> Event:
        return self.odd([event, True])

    def apart(self, terminals: frozenset[str], links: list[tuple[str, str, Event]]) -> Event:
        merged: dict[str, str] = {}

        def leader(junction: str) -> str:
            while junction in merged:
                junction = merged[junction]
            return junction

        for a, b, down in links:
            if down is False and (ends := sorted({leader(a), leader(b)}))[1:]:
                # A terminal keeps its name, so that equal remainders look the same.
                ends.sort(key=lambda junction: junction not in terminals)
                merged[ends[1]] = ends[0]
        terminals = frozenset(map(leader, terminals))
        kept = [link for link in links if link[2] is not True and link[2] is not False]
        for k in [k for k, (a, b, _) in enumerate(kept) if a in merged or b in merged][::-1]:
            a, b, down = kept[k]
            kept[k : k + 1] = [] if leader(a) == leader(b) else [(leader(a), leader(b), down)]
        starts, finishes, downs = zip(*kept, strict=True) if kept else ((), (), ())
        if len(terminals) == 1 or not terminals <= {*starts, *finishes}:
            return len(terminals) > 1
        return self._term(Apart(terminals, tuple(kept)), downs)

    def of(self, top: Node) -> Event:
        found: dict[Node, Event] = {}
        for node in bottom_up(top):
            found[node] = node if isinstance(node, str) else self._gate(node, found)
        return found[top]

    def _gate(self, gate: Gate, found: Mapping[Node, Event]) -> Event:
        inputs = [found[node] for node in gate.inputs]
        if gate.logic is Logic.AT_LEAST:
            return self.vote(gate.least, inputs)
        if gate.logic is Logic.CUT:
            links = [(*ends, down) for ends, down in zip(gate.network.ends, inputs, strict=True)]
            return self.apart(frozenset(gate.network.terminals), links)
        return self.odd([*inputs, gate.logic is Logic.NOT])

    def given(self, event: Event, states: Mapping[str, bool]) -> Event:
        known: dict[Term, Event] = {}

        def fixed(event: Event) -> Event:
            if not isinstance(event, Term):
                return states.get(event, event) if isinstance(event, str) else event
            if event.parts.isdisjoint(states):
                return event
            if event not in known:
                shape = event.shape
                if isinstance(shape, Apart):
                    links = [
                        (*link[:2], fixed(link[2]))
                        if link[2] in states or isinstance(link[2], Term)
                        else link  # most links stay, and a long ladder feels each call
                        for link in shape.links
                    ]
                    known[event] = self.apart(shape.terminals, links)
                elif shape.least:
                    known[event] = self.vote(shape.least, list(map(fixed, shape.inputs)))
                else:
                    known[event] = self.odd(list(map(fixed, shape.inputs)))
            return known[event]

        try:
            return fixed(event)
        except RecursionError:
            raise NotEstablishedError("the tree is too deep for the reference to factor") from None


def _pivot(event: Event) -> str:
    """The part to fix next: the first that is written."""
    while isinstance(event, Term):
        shape = event.shape
        event = shape.links[0][2] if isinstance(shape, Apart) else shape.inputs[0]
    return str(event)


def _remainders(
    top: Event, cases: Callable[[Event], list[Event]]
) -> Iterator[tuple[Event, list[Event]]]:
    """Each remainder that is still open, with those that it leads to, which come before it."""
    following: dict[Event, list[Event]] = {}

    def split(event: Event) -> list[Event]:
        return [] if isinstance(event, bool) else following.setdefault(event, cases(event))

    return ((event, following[event]) for event in post_order(top, split) if event in following)


@lru_cache(maxsize=8)
def factoring_of(top: Node) -> "Factoring":
    return Factoring(top)


class Factoring:
    def __init__(self, top: Node) -> None:
        self.events = Events()
        self.top = self.events.of(top)
        self.works = self.events.negation(self.top)
        self._given: dict[tuple[Event, Down, Down], Event] = {}

    def given(self, event: Event, parts: Down, down: Down) -> Event:
        """The event once these parts are known: those in `down` have failed, and the rest work."""
        key = event, parts, down
        if key not in self._given:
            self._given[key] = self.events.given(event, {part: part in down for part in parts})
        return self._given[key]

    def chance(
        self, event: Event, laws: Mapping[str, tuple[Down, Mapping[Down, mp.mpf]]]
    ) -> mp.mpf:
        """`laws` gives each part's group, and the chance of each set of its parts being down."""

        def cases(event: Event) -> list[Event]:
            parts, law = laws[_pivot(event)]
            return [self.given(event, parts, down) for down in law]

        found: dict[Event, mp.mpf] = {False: mp.mpf(0), True: mp.mpf(1)}
        for remainder, following in _remainders(event, cases):
            weights = laws[_pivot(remainder)][1].values()
            found[remainder] = mp.fdot(weights, [found[case] for case in following])
        return found[event]

    def cut_sets(self, top: Event) -> list[Down]:
        def cases(event: Event) -> list[Event]:
            part = frozenset([_pivot(event)])
            return [self.given(event, part, down) for down in (frozenset[str](), part)]

        found: dict[Event, list[Down]] = {False: [], True: [frozenset()]}
        for event, (works, fails) in _remainders(top, cases):
            needing = (s for s in found[fails] if not any(other <= s for other in found[works]))
            found[event] = found[works] + [s | {_pivot(event)} for s in needing]
            if len(found[event]) > limits.CHECKED_CUT_SETS:
                raise NotEstablishedError("there are too many cut sets for the reference to list")
        return found[top]
