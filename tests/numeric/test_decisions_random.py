"""Seeded random decision models against enumeration."""

import random
from fractions import Fraction
from itertools import product

import mpmath as mp
import pytest
import sympy as sp

import relisym
from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, NotEstablishedError
from numeric.balls.numbers import ball, precision, to_mpf
from numeric.families.decisions import branching, solver
from numeric.families.decisions import quantities as decisions
from verify.references import decisions as reference

GOALS = [
    {"maximize": "mean(r)"},
    {"minimize": "variance(r)"},
    {"maximize": "mean(r) - variance(r)/3 + mean(c)/5"},
    {"maximize": "variance(r)"},
    {"minimize": "variance(r)", "subject_to": ["mean(r) >= 5"]},
    {"maximize": "mean(r)", "subject_to": ["variance(r) <= 4"]},
    {"maximize": "mean(r)", "subject_to": ["mean(c) < 4", "variance(c) <= 7", "reward(r) > 0"]},
    {"minimize": "mean(c)", "subject_to": ["4 <= mean(r) <= 6", "variance(r) >= 2"]},
    {"maximize": "mean(r)", "subject_to": ["mean(c) <= 4"], "over": "randomized policy"},
    {"minimize": "mean(c)", "subject_to": ["mean(r) = 5"], "over": "randomized policy"},
]


def random_actions(seed, size=4, successors=None, rare=False):
    """Few successors give periodic chains, transient states and several closed classes."""
    draw, actions = random.Random(seed), []
    for state in range(size):
        for name in "abc"[: draw.choice((2, 3))]:
            targets = draw.sample(range(size), successors or draw.choice((1, 1, 2, 3)))
            weights = [draw.choice((1, 1, 10**12)) if rare else draw.randint(1, 4) for _ in targets]
            moves = {
                str(j): Fraction(w, sum(weights)) for j, w in zip(targets, weights, strict=True)
            }
            rewards = {"r": draw.randint(0, 9), "c": draw.randint(0, 9)}
            actions.append({"state": state, "name": name, "next": moves, "rewards": rewards})
    return actions


def both(model, *quantity):
    """The solver's answer and the reference's, or the error that each raises."""
    answers = []
    solver._recent.clear()
    for method in (decisions.solve, reference.value):
        with precision(300):
            try:
                answer = method(model.family, Quantity(*quantity))
                answers.append(answer if isinstance(answer, str | mp.mpf) else to_mpf(answer))
            except (InputError, NotEstablishedError) as problem:
                answers.append(problem)
    return answers


def assert_same(found, expected):
    if isinstance(found, Exception) or isinstance(expected, Exception):
        assert type(found) is type(expected), (found, expected)
    else:
        assert abs(found - expected) <= 1e-45 * (abs(expected) + 1e-20)


@pytest.mark.parametrize("highs", [False, True])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.one_in(2)
def test_optima_agree_with_enumeration(goal, highs, monkeypatch, seeds=range(4)):
    monkeypatch.setattr(branching, "_FEW_STATES", 0 if highs else 100)
    solved = 0
    for seed in seeds:
        actions = random_actions(seed + 1000 * highs, rare=seed % 3 == 2)
        model = relisym.model("mdp", actions=actions, initial=0, optimize=goal)
        found, expected = both(model, "optimum.value")
        if "over" in goal and "several closed classes" in str(found):
            continue
        assert_same(found, expected)
        solved += not isinstance(found, Exception)
    assert solved


@pytest.mark.parametrize("goal", [GOALS[0], GOALS[1], GOALS[5], GOALS[8]])
def test_an_answer_without_an_initial_state_holds_from_every_state(goal, seeds=range(10)):
    solved = 0
    for seed in seeds:
        model = relisym.model("mdp", actions=random_actions(seed), optimize=goal)
        found, expected = both(model, "optimum.value")
        if "several closed classes" not in str(found):
            assert_same(found, expected)
            solved += not isinstance(found, Exception)
    assert solved


@pytest.mark.parametrize("goal", GOALS[:3])
def test_the_method_for_large_models_agrees_with_enumeration(goal, monkeypatch, seeds=range(8)):
    monkeypatch.setattr(solver, "SMALL_STATES", 0)
    enclosed = 0
    for seed in seeds:
        actions = random_actions(seed, rare=seed % 4 == 3)
        model = relisym.model("mdp", actions=actions, initial=0, optimize=goal)
        found, expected = both(model, "optimum.value")
        assert_same(found, expected)
        with precision(120):
            value = decisions.solve(model.family, Quantity("optimum.value"))
            assert ball(value).overlaps(ball(expected) * ball("1 +/- 1e-60"))
        enclosed += ball(value) is value
    assert enclosed


@pytest.mark.parametrize("name", ["howard", "variance", "constrained", "joint"])
def test_local_iterations_agree_with_their_reference(name, seeds=range(10)):
    for seed in seeds:
        actions = random_actions(seed, successors=3)
        start = {"first": dict.fromkeys("0123", "a")}
        goal = {"maximize": "mean(r)", "subject_to": ["mean(c) < 5", "variance(r) <= 7"]}
        goal |= {"start": "first"} if seed % 2 else {}
        model = relisym.model("mdp", actions=actions, policies=start, optimize=goal)
        for measure in ("mean", "variance"):
            assert_same(*both(model, measure, "r", f"local_{name}"))


@pytest.mark.parametrize("seed", range(4))
def test_measures_of_a_randomized_policy_agree_with_their_definitions(seed):
    policy = {state: {"a": "1/3", "b": "2/3"} for state in "0123"}
    model = relisym.model("mdp", actions=random_actions(seed), initial=1, policies={"f": policy})
    asked = [("mean", "r"), ("variance", "r"), ("steady", "2")]
    asked += [("relative_value", "r", "0"), ("relative_variance", "c", "1")]
    for name in ("mean", "variance", "deviation"):
        asked.append((f"discounted_{name}", "r", "0", sp.Rational(9, 10)))
    for quantity in asked:
        assert_same(*both(model, *quantity, "f"))


@pytest.mark.parametrize("seed", range(5))
def test_the_front_is_every_undominated_policy(seed):
    actions = random_actions(seed, successors=3)
    names = [[a["name"] for a in actions if a["state"] == state] for state in range(4)]
    policies = {"".join(c): dict(zip("0123", c, strict=True)) for c in product(*names)}
    model = relisym.model("mdp", actions=actions, policies=policies, costs=["c"])
    for reward, better in (("r", 1), ("c", -1)):
        with precision(200):
            points = {
                name: tuple(
                    round(float(reference.value(model.family, Quantity(m, reward, name))), 10)
                    for m in ("mean", "variance")
                )
                for name in policies
            }
        expected = {
            (m, v)
            for m, v in points.values()
            if not any(
                better * n >= better * m and w <= v and (n, w) != (m, v) for n, w in points.values()
            )
        }
        front = decisions.pareto_front(model.family, reward)
        found = [(round(float(m), 10), round(float(v), 10)) for m, v, _ in front]
        assert found == sorted(expected, key=lambda point: point[1])
        assert found == [points["".join(policy.values())] for *_, policy in front]
