"""The quantities of a decision process, and what each one asks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Range
from derivations.families.decisions.process import LOCAL_POLICIES, OPTIMUM, Process
from derivations.model.family import Argument, Label, Signature

VALUE, FRONT = "optimum.value", "front.variance"

# Each of these takes a policy as one more argument; without it, they are about the optimum.
_OF_A_POLICY = {
    "mean": ("reward",),
    "variance": ("reward",),
    "steady": ("state",),
    "relative_value": ("reward", "state"),
    "relative_variance": ("reward", "state"),
    "discounted_mean": ("reward", "state", "discount"),
    "discounted_variance": ("reward", "state", "discount"),
    "discounted_deviation": ("reward", "state", "discount"),
    "action": ("state",),
    "probability": ("state", "action"),
}
_OTHERS = {VALUE: (), "optimum.action": ("state",), FRONT: ("reward", "level")}


@dataclass(frozen=True)
class Question:
    measure: str
    policy: str = OPTIMUM
    reward: str = ""
    state: str = ""
    action: str = ""
    discount: sp.Expr = sp.S.Zero
    level: sp.Expr = sp.S.Zero


def signatures(process: Process) -> Mapping[str, Sequence[Signature]]:
    names = process.arrays.action_names if process.arrays else [a.name for a in process.actions]
    found = (OPTIMUM, *LOCAL_POLICIES) if process.aim else ()
    policy = Label("policy", (*process.policies, *found))
    slots: dict[str, Label | Argument] = {
        "reward": Label("reward", process.rewards),
        "state": Label("state", process.states),
        "action": Label("action", tuple(dict.fromkeys(names))),
        "discount": Argument("discount factor", Range(sp.S.Zero, sp.S.One, low_closed=True)),
        "level": Argument("mean", Range(-sp.oo)),
    }
    result: dict[str, list[Signature]] = {}
    for name, nouns in (_OF_A_POLICY | _OTHERS).items():
        result[name] = [tuple(slots[noun] for noun in nouns)]
        if name in _OF_A_POLICY:
            result[name].append((*result[name][0], policy))
    return result


def question_of(process: Process, quantity: Quantity) -> Question:
    nouns = (*(_OF_A_POLICY | _OTHERS)[quantity.name], "policy")
    given = dict(zip(nouns, quantity.arguments, strict=False))
    if quantity.name in _OF_A_POLICY and process.aim is None and len(process.policies) == 1:
        given.setdefault("policy", next(iter(process.policies)))
    return Question("action" if quantity.name == "optimum.action" else quantity.name, **given)
