"""A system as a fault tree over independent units, for each kind of question.

A unit is one part on its own, or the chain of some parts that depend on each other. Whether the
system is down at a time depends only on the parts' states then, so most parts are on their own.
Its first failure depends on their histories, so there a block with restored parts is one chain.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from derivations.errors import NotEstablishedError
from derivations.families.system import structure
from derivations.families.system.chain import PartsChain, chain_of
from derivations.families.system.diagram import Chances, Diagram, Group, Pattern, diagram_of
from derivations.families.system.parts import CommonCause, Component, Plant
from derivations.families.system.rules import shares_crews
from derivations.families.system.standby import StandbyLife
from derivations.families.system.structure import Node, all_of, any_of, forced, leaves, negation
from derivations.families.system.units import Alternating, Layout, Mode, Unit, Unrepaired


def separated(plant: Plant, top: Node, every_cause: bool = False) -> tuple[Plant, Node]:
    """The system with common causes as components of their own.

    That is exact if the members are only ever renewed all together. The other causes stay, unless
    `every_cause` asks for them too, as events of the cut sets.
    """
    if not plant.causes:
        return plant, top
    spares = {name for standby in plant.standbys for name in standby.members}

    def is_separable(cause: CommonCause) -> bool:
        members = [plant.named[name] for name in cause.members]
        alike = len({(part.tests, part.partial_tests) for part in members}) == 1
        return alike and not any(part.repair or part.name in spares for part in members)

    apart = [cause for cause in plant.causes if every_cause or is_separable(cause)]
    components = [replace(part, share=plant.own_share(part.name)) for part in plant.components]
    components += [_as_component(cause, plant) for cause in apart]
    kept = tuple(cause for cause in plant.causes if cause not in apart)
    struck = tuple((cause.name, _struck_by(cause, plant)) for cause in apart)
    return replace(plant, components=tuple(components), causes=kept), _with_causes(top, struck)


def _struck_by(cause: CommonCause, plant: Plant) -> tuple[str, ...]:
    """Its members, and the standby groups that have no others."""
    spent = (s.name for s in plant.standbys if set(s.members) <= set(cause.members))
    return (*cause.members, *spent)


def _as_component(cause: CommonCause, plant: Plant) -> Component:
    """It lasts until the first of its members is tested."""
    members = [plant.named[name] for name in cause.members]
    return replace(
        max(members, key=lambda part: bool(part.partial_tests)),
        name=cause.name,
        copy_of="",
        share=cause.beta,
        tests=tuple(dict.fromkeys(s for part in members for s in part.tests)),
        partial_tests=tuple(dict.fromkeys(s for part in members for s in part.partial_tests)),
    )


@lru_cache(maxsize=64)
def _with_causes(top: Node, causes: tuple[tuple[str, tuple[str, ...]], ...]) -> Node:
    ways: dict[str, list[Node]] = {}
    for cause, members in causes:
        for member in members:
            ways.setdefault(member, [member]).append(cause)
    return structure.substituted(top, {member: any_of(nodes) for member, nodes in ways.items()})


def _joined(sets: Iterable[Iterable[str]]) -> list[list[str]]:
    """The unions of the sets that overlap."""
    home: dict[str, list[str]] = {}
    for names in sets:
        groups = {id(g): g for g in (home.setdefault(name, [name]) for name in names)}
        largest = max(groups.values(), key=len, default=[])
        for group in groups.values():
            if group is not largest:
                largest += group
                home |= dict.fromkeys(group, largest)
    return list({id(group): group for group in home.values()}.values())


def _ties(plant: Plant) -> list[Sequence[str]]:
    """The sets of parts that a standby group, a common cause or the crews make dependent."""
    ties: list[Sequence[str]] = [(standby.name, *standby.members) for standby in plant.standbys]
    ties += [cause.members for cause in plant.causes]
    if shares_crews(plant):
        ties.append([part.name for part in plant.components if part.repair])
    return ties


@lru_cache(maxsize=32)
def at_a_time(plant: Plant, top: Node) -> Layout:
    """For whether the event `top` holds at a time."""
    plant, top = separated(plant, top)
    return Layout(top, _units(plant, top), plant.is_read_before_tests)


def _units(plant: Plant, top: Node) -> tuple[Unit, ...]:
    used, units = dict.fromkeys(leaves(top)), list[Unit]()
    for names in _joined([*([name] for name in used), *_ties(plant)]):
        variables = tuple(name for name in names if name in used)
        if variables and len(names) == 1:
            units.append(_alone(plant.named[names[0]]))
        elif variables:
            units.append(_together(plant.only(names), top, variables))
    return tuple(units)


def _alone(part: Component) -> Unit:
    variables, probability = (part.name,), part.share * part.probability
    if part.life is None:
        return Unrepaired(variables, probability, ())
    if part.repair and (part.schedules or part.share != 1):
        return chain_of(Plant((part,)), {}, variables, lambda failed: failed)
    if part.repair:
        if not (part.life.is_continuous or part.repair.is_continuous):
            raise NotEstablishedError(f"the life or the repair of {part.title} must have a density")
        return Alternating(variables, probability, part.life, part.repair)
    if part.partial_tests and part.life.constant_hazard is None:
        raise NotEstablishedError(
            f"the life of {part.title} is not exponential, and then relisym has no exact "
            "answer with partial tests"
        )
    modes = (
        Mode(part.life, part.share * part.coverage, part.schedules),
        Mode(part.life, part.share * (1 - part.coverage), part.tests),
    )
    possible = tuple(mode for mode in modes if mode.share != 0)
    return Unrepaired(variables, probability, possible, part.coverage)


def _together(plant: Plant, top: Node, variables: Group) -> Unit:
    parts = plant.components
    is_one_standby = len(plant.standbys) == 1 and not plant.causes
    if is_one_standby and not _is_exponential(parts) and not any(p.is_restored for p in parts):
        (standby,) = plant.standbys
        spares = [plant.named[name] for name in standby.members]
        if any(part.life is None for part in spares):
            raise NotEstablishedError(f"every member of {standby.name} needs a life")
        life = StandbyLife(tuple((p.life, p.dormant) for p in spares if p.life), standby.switch)
        return Unrepaired(variables, sp.S.Zero, (Mode(life, sp.S.One, ()),))
    return chain_of(plant, structure.roles(top), variables, frozenset(variables).intersection)


def _is_exponential(parts: Iterable[Component]) -> bool:
    laws = (law for part in parts for law in (part.life, part.dormant))
    return all(law is None or law.constant_hazard is not None for law in laws)


def is_coherent(plant: Plant, top: Node) -> bool:
    """Whether no failure in time can mend the system, and so no repair can fail it."""
    for name in structure.negated_leaves(top):
        if name not in plant.named or plant.named[name].life:
            mends = all_of([forced(top, name, False), negation(forced(top, name, True))])
            # With a weight of 1 on every outcome, the sum counts the ways in which that happens.
            either: Chances[int] = {
                (v,): {frozenset(): 1, frozenset([v]): 1} for v in leaves(mends)
            }
            if Diagram(mends, frozenset()).probability(either, 0, 1):
                return False
    return True


def _one_chain(plant: Plant, top: Node, name: str, stops: bool) -> PartsChain:
    """A chain whose one variable, `name`, is true when `top` holds."""
    diagram, down = diagram_of(top), frozenset([name])

    def observe(failed: Pattern) -> Pattern:
        return down if diagram.is_failed(failed) else frozenset()

    chain = chain_of(plant, structure.roles(top), (name,), observe, stops)
    return replace(chain, is_negated=bool(structure.negated_leaves(top)))


@lru_cache(maxsize=32)
def for_frequency(plant: Plant, top: Node) -> Layout:
    """A layout in which the system fails only when more variables become true."""
    if is_coherent(plant, top):
        return at_a_time(plant, top)
    if any(part.schedules for part in plant.components) or not _is_exponential(plant.components):
        raise NotEstablishedError(
            "a repair can fail this system, and then relisym has its frequency of failures only "
            "for exponential times and no tests"
        )
    return Layout("system", (_one_chain(*separated(plant, top), "system", stops=False),))


@lru_cache(maxsize=32)
def until_failure(plant: Plant, top: Node, as_one_chain: bool = False) -> Layout:
    """A layout that is down from the system's first failure on.

    With `as_one_chain`, blocks in series share one chain if any of them needs a chain, and all can.
    """
    if not any(part.is_restored for part in plant.components) and is_coherent(plant, top):
        return at_a_time(plant, top)
    whole, top = separated(plant, top)
    blocks = {block: leaves(block) for block in structure.alternatives(top)}
    plain: list[Node] = []
    chains: list[PartsChain] = []
    for names in _joined([*blocks.values(), *_ties(whole)]):
        own = [block for block, parts in blocks.items() if not set(parts).isdisjoint(names)]
        group, event = whole.only(names), any_of(own)
        if _needs_no_history(group, own) and is_coherent(group, event):
            plain += own
        elif as_one_chain and _is_exponential(whole.components):
            return Layout("system", (_one_chain(whole, top, "system", stops=True),))
        else:
            chains.append(_one_chain(group, event, f"block {len(chains) + 1}", stops=True))
    parts = (replace(p, repair=None, tests=(), partial_tests=()) for p in whole.components)
    never_restored = replace(whole, components=tuple(replace(p, coverage=sp.S.Zero) for p in parts))
    first = any_of([*plain, *(chain.variables[0] for chain in chains)])
    return Layout(first, (*_units(never_restored, any_of(plain)), *chains))


def between_renewals(plant: Plant, top: Node) -> tuple[Layout, sp.Expr] | None:
    """If each test makes the whole system new: its layout until the first, and their interval."""
    parts = plant.components
    tests = parts[0].tests if parts else ()
    if len(tests) != 1 or tests[0].first not in (0, tests[0].every):
        return None
    if any(p.tests != tests or p.repair or p.partial_tests for p in parts):
        return None
    untested = replace(plant, components=tuple(replace(part, tests=()) for part in parts))
    return (at_a_time(untested, top), tests[0].every) if is_coherent(plant, top) else None


def _needs_no_history(group: Plant, blocks: Sequence[Node]) -> bool:
    """Nothing is restored, or else the first failure of any part is that of the system."""
    if not any(part.is_restored for part in group.components):
        return True
    # A test makes an ageing part new even if it has not failed.
    tested = (part for part in group.components if part.schedules)
    return all(block in group.named for block in blocks) and _is_exponential(tested)
