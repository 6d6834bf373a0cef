"""Decision models through the public functions."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import relisym
from derivations.errors import InputError, LimitError, ModelWarning, NotEstablishedError

EXAMPLE = Path(__file__).parents[2] / "examples" / "fire-equipment.toml"


def action(state, name, moves, **rewards):
    return {"state": state, "name": name, "next": moves, "rewards": rewards}


# Tijms, A First Course in Stochastic Models, example 6.1.1.
TIJMS = [
    action(1, "run", {1: 0.9, 2: 0.1}),
    action(2, "run", {2: 0.8, 3: 0.1, 4: 0.05, 5: 0.05}),
    action(2, "repair", 1, cost=7, down=1),
    action(3, "run", {3: 0.7, 4: 0.1, 5: 0.2}),
    action(3, "repair", 1, cost=7, down=1),
    action(4, "run", {4: 0.5, 5: 0.5}),
    action(4, "repair", 1, cost=5, down=1),
    action(5, "forced", 6, cost=10, down=1),
    action(6, "forced", 1, down=1),
]
FORK = [
    action("start", "left", "low"),
    action("start", "toss", {"low": 0.25, "high": 0.75}),
    action("low", "stay", "low", r=1),
    action("high", "stay", "high", r=5),
]
CHEAPEST = {"minimize": "mean(cost)"}


def mdp(actions, optimize=None, **keys):
    return relisym.model(
        "mdp", actions=actions, **keys, **({"optimize": optimize} if optimize else {})
    )


def values(model, *quantities, digits=30):
    return [row.value for row in relisym.evaluate(model, *quantities, digits=digits)]


def test_the_textbook_optimum_is_reached_by_the_solver_and_by_howard():
    asked = ["219*optimum.value", "219*mean(cost, local_howard)", "optimum.action(3)", "action(4)"]
    assert values(mdp(TIJMS, CHEAPEST), *asked) == ["95", "95", "run", "repair"]


def test_a_randomized_optimum_sits_on_its_constraint():
    goal = {**CHEAPEST, "over": "randomized policy", "subject_to": ["mean(down) <= 0.08"]}
    model = mdp(TIJMS, goal)
    assert values(model, "3500*optimum.value", "mean(down)") == ["1548", "0.08"]
    assert " or " in values(model, "optimum.action(3)")[0]
    (row,) = relisym.check(model, "mean(down) = 2/25")
    assert row.verdict == "agrees"


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (
            ["mean(down) <= 0.01"],
            r"mean\(down\) <= 0.01: the best attainable mean\(down\) is 0.076923077",
        ),
        (["mean(down) <= 0.08", "mean(cost) <= 0.44"], r"0.44 together with mean\(down\) <= 0.08"),
        (["mean(down) <= 0.0769230769"], "is 0.07692307692"),
        (["reward(cost) < 10"], r"state '5' meets reward\(cost\) < 10: the best .* is 10"),
    ],
)
def test_infeasible_constraints_are_named_with_the_best_value(limits, message):
    model = mdp(TIJMS, {**CHEAPEST, "subject_to": limits})
    for ask in (lambda: values(model, "optimum.value"), lambda: relisym.derive(model)):
        with pytest.raises(InputError, match=message):
            ask()


def test_several_closed_classes_need_an_initial_state():
    goal = {"maximize": "mean(r)"}
    assert values(mdp(FORK, goal, initial="start"), "optimum.value", "variance(r)") == ["4", "3"]
    with pytest.raises(InputError, match=r"closed classes, \{low\} and \{high\}.*initial"):
        values(mdp(FORK, goal), "optimum.value")
    with pytest.raises(InputError, match="several closed classes"):
        values(mdp(FORK, goal, initial="start"), "mean(r, local_howard)")


def test_a_randomized_choice_between_closed_classes():
    goal = {"maximize": "mean(r)", "over": "randomized policy", "subject_to": ["mean(r) <= 2"]}
    found = values(mdp(FORK, goal, initial="start"), "optimum.value", "3*probability(start, toss)")
    assert found == ["2", "1"]


def test_the_variance_and_the_chances_of_a_randomized_optimum_can_be_checked():
    # A quarter of the runs must end high: r is 5 there and 1 elsewhere.
    goal = {"maximize": "mean(r)", "over": "randomized policy", "subject_to": ["mean(r) <= 2"]}
    rows = relisym.check(mdp(FORK, goal, initial="start"), "variance(r) = 3", "variance(r) = 3.1")
    assert [row.verdict for row in rows] == ["agrees", "refuted"]
    # With chance q of going out, the share of the steps spent out is q/(1 + q).
    trips = [action(0, "stay", 0), action(0, "go", 1), action(1, "back", 0, r=10)]
    rows = relisym.check(mdp(trips, goal), "probability(0, go) = 1/4", "probability(0, go) = 1/5")
    assert [row.verdict for row in rows] == ["agrees", "refuted"]


def test_mixing_does_not_lower_the_least_variance():
    goal = {"minimize": "variance(r)", "over": "randomized policy"}
    actions = [action(0, "a", 1, r=0), action(0, "b", 1, r=8), action(1, "a", 0, r=5)]
    assert values(mdp(actions, goal), "optimum.value", "action(0)") == ["2.25", "b"]


def test_the_goal_itself_has_the_formula_of_the_optimum():
    assert relisym.derive(mdp(TIJMS, CHEAPEST), "mean(cost)")[0].formula == "95/219"


def test_floats_need_only_sum_to_one_within_rounding():
    model = mdp([action(0, "a", {0: 1 / 3, 1: 2 / 3}, r=5), action(1, "a", 0)])
    assert values(model, "mean(r)") == ["3"]


def test_a_periodic_chain():
    cycle = [action(0, "go", 1, r=1), action(1, "go", 2, r=2), action(2, "go", 0, r=6)]
    assert values(mdp(cycle), "mean(r)", "3*variance(r)") == ["3", "14"]


def test_bounds_are_exact_far_below_the_tolerance_of_doubles():
    actions = [action(i, "a", (i + 1) % 12, r=1, c="1 + 1e-25") for i in range(12)]
    actions += [action(i, "b", (i + 1) % 12, c=1) for i in range(3)]
    for relation, expected in (("<=", "10"), ("<", "9")):
        goal = {"maximize": "12*mean(r)", "subject_to": [f"12*mean(c) {relation} 12 + 1e-24"]}
        assert values(mdp(actions, goal), "optimum.value") == [expected]


def test_irrational_numbers_give_right_digits_or_a_refusal():
    actions = [action(0, "a", {0: "exp(-1)", 1: "1 - exp(-1)"}, r=1), action(0, "b", 0)]
    actions.append(action(1, "a", 0))
    model = mdp(actions, {"maximize": "mean(r)"})
    found, expected = relisym.evaluate(model, "optimum.value", "1/(2 - exp(-1))", digits=30)
    assert found.value == expected.value
    assert "estimated: the model's irrational numbers were rounded" in str(found)
    tied = mdp(actions, {"maximize": "mean(r)", "subject_to": ["mean(r) <= 1/(2 - exp(-1))"]})
    with pytest.raises(NotEstablishedError):
        values(tied, "optimum.value")


@pytest.mark.parametrize("sign", ["+", "-"])
def test_rounding_does_not_decide_a_tie_between_irrational_numbers(sign):
    idle = action(0, "idle", 0, c=-9)
    goal = {"maximize": "mean(r)", "subject_to": [f"reward(c) <= {sign}log(6)"]}
    on_floor = action(0, "go", 0, r=1, c=f"{sign}(log(2) + log(3))")
    assert float(*values(mdp([idle, on_floor], goal), "optimum.value", digits=15)) == 1
    costs = ("log(2)", "log(3)", "-log(6)")
    ring = [action(i, "go", (i + 1) % 3, r=1, c=f"{sign}({c})") for i, c in enumerate(costs)]
    with pytest.raises(NotEstablishedError):
        values(mdp([idle, *ring], goal | {"subject_to": ["mean(c) <= 0"]}), "optimum.value")


def test_derive_shows_the_example_with_its_local_results_labelled():
    results = relisym.derive(EXAMPLE)
    titles = [table.title for table in results.tables]
    assert sum(title.startswith("Local result") for title in titles) == 4
    assert titles[-2].startswith("Pareto front: least mean(cost)")
    assert titles[-1] == "Optimal policy by range of test"
    assert not results[0].unverified
    assert not any("not available" in table.header for table in results.tables)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"actions": [action(1, "a", {1: 0.5})]}, r"actions #1.next.*sum to 0.5"),
        ({"actions": [action(1, "a", 2)]}, "unknown state '2'"),
        ({"actions": [action(1, "a", {1: 2, 2: -1}), action(2, "a", 1)]}, "negative"),
        ({"actions": [action(1, "a", 1)] * 2}, "already has an action 'a'"),
        ({"actions": []}, "at least one action"),
        ({"optimize": {"minimize": "mean(cots)"}}, "did you mean 'cost'"),
        ({"optimize": {"minimize": "mean(cost)/mean(down)"}}, "sum of multiples"),
        ({"optimize": {**CHEAPEST, "subject_to": ["mean(down) != 1"]}}, "expected a constraint"),
        ({"optimize": {"maximize": "variance(cost)", "over": "randomized policy"}}, "not a linear"),
        ({"optimize": {"maximize": "steady(1)"}}, r"steady\(1\) cannot be used here"),
        ({"policies": {"f": {2: "run"}}}, "state '3' needs an action"),
        ({"policies": {"optimum": {}}}, "choose another"),
    ],
)
def test_bad_models_are_refused_with_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        relisym.model("mdp", **{"actions": TIJMS, **keys})


def test_a_misspelt_reward_is_pointed_out():
    with pytest.warns(ModelWarning, match="'cots' is used only here"):
        mdp([*TIJMS, action(1, "rest", 1, cots=3)])


def test_arrays_of_short_decimals_are_the_same_model():
    matrices, costs = np.zeros((2, 6, 6)), np.zeros((6, 2))
    for item in TIJMS:
        moves = item["next"] if isinstance(item["next"], dict) else {item["next"]: 1}
        k, i = int(item["name"] != "run"), item["state"] - 1
        matrices[k, i, [j - 1 for j in moves]] = list(moves.values())
        costs[i, k] = item["rewards"].get("cost", 0)
    model = relisym.model("mdp", transitions=matrices, rewards={"cost": costs}, optimize=CHEAPEST)
    assert values(model, "219*optimum.value", "optimum.action(3)") == ["95", "1"]
    assert relisym.check(model, "optimum.value = 95/219")[0].verdict == "proved"


def test_a_large_sparse_model_has_the_optimum_of_renewal_theory():
    """Wear rises by one with chance 1/2 and costs its level; a repair costs 5,000."""
    size = 3_000
    levels = np.arange(size)
    onward = sparse.csr_array((np.ones(size), (levels, np.minimum(levels + 1, size - 1))))
    repair = sparse.csr_array((np.ones(size), (levels, 0 * levels)), shape=(size, size))
    model = relisym.model(
        "mdp",
        transitions={"run": (onward + sparse.eye(size)) / 2, "repair": repair},
        rewards={"cost": np.column_stack([levels, np.full(size, 5_000)])},
        optimize=CHEAPEST,
    )
    best, level = min((Fraction(k * (k - 1) + 5_000, 2 * k + 1), k) for k in range(1, size))
    found = values(model, "optimum.value", f"action({level - 1})", f"action({level})", digits=40)
    assert found == [*values(model, str(best), digits=40), "run", "repair"]


def test_a_given_policy_of_a_large_model_is_enclosed():
    """On a ring, the time in each state is in inverse proportion to the chance of leaving it."""
    leaving = np.resize([0.5, 0.25], 70)
    ring = np.diag(1 - leaving) + np.roll(np.diag(leaving), 1, axis=1)
    model = relisym.model("mdp", transitions=[ring], rewards={"r": np.resize([3, 0], 70)})
    found = values(model, "mean(r)", "variance(r)", "105*steady(1)")
    assert list(map(Fraction, found)) == [1, 2, 2]


def test_doubles_give_the_same_digits_by_enclosure_and_by_fractions():
    draw = np.random.default_rng(5)
    keys = {
        "transitions": draw.dirichlet(np.full(62, 1.0), (2, 62)).round(12),
        "rewards": {"r": draw.normal(size=(62, 2))},
    }
    keys["transitions"][:, :, 0] += 1 - keys["transitions"].sum(axis=2)
    model = relisym.model("mdp", optimize={"maximize": "mean(r)"}, **keys)
    enclosed, exact = values(model, "optimum.value", "mean(r, local_howard)", digits=60)
    assert enclosed == exact


@pytest.mark.parametrize(("size", "capacity", "unit"), [(30, 200, "1"), (21, 40, "1e-400")])
def test_a_constrained_optimum_agrees_with_a_knapsack(size, capacity, unit):
    """On a ring every state has the same share, so a cap on one mean is a cap on a sum."""
    items = np.random.default_rng(3).integers(1, 40, (size, 2)).tolist()
    actions = [action(i, "skip", (i + 1) % size) for i in range(size)]
    actions += [
        action(i, "take", (i + 1) % size, r=f"{r}*{unit}", c=c) for i, (r, c) in enumerate(items)
    ]
    best = [0] * (capacity + 1)
    for r, c in items:
        best = [max(best[k], best[k - c] + r) if k >= c else best[k] for k in range(capacity + 1)]
    goal = {"maximize": f"{size}*mean(r)", "subject_to": [f"{size}*mean(c) <= {capacity}"]}
    assert values(mdp(actions, goal), f"optimum.value/{unit}") == [str(best[-1])]


@pytest.mark.parametrize("goal", [{"maximize": "mean(r)"}, {"minimize": "variance(r)"}])
def test_a_large_model_can_have_an_optimum_of_exactly_zero(goal):
    """Every policy ends in the last state, which earns nothing."""
    size = 1_100
    levels = np.arange(size)
    steps = [
        sparse.csr_array((np.ones(size), (levels, np.minimum(levels + k, size - 1))))
        for k in (1, 2)
    ]
    rewards = {"r": (size - 1 - levels) % 3}
    model = relisym.model("mdp", transitions=steps, rewards=rewards, optimize=goal)
    assert values(model, "optimum.value", "variance(r)", "steady(0)") == ["0"] * 3


def test_a_large_model_with_several_classes_is_refused_by_name():
    keys = {"transitions": [sparse.eye(2_000)], "rewards": {"cost": np.arange(2_000)}}
    with pytest.raises(LimitError, match="several closed classes"):
        values(relisym.model("mdp", optimize=CHEAPEST, **keys), "optimum.value")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transitions": [np.eye(2) / 2]}, "state '0' sum to 0.5"),
        ({"transitions": [np.array([[2, -1], [0, 1]])]}, "probability -1"),
        ({"transitions": [np.array([[np.nan, 1], [0, 1]])]}, "probability nan"),
        ({"transitions": [np.eye(2), np.eye(3)]}, "3 rows"),
        ({"transitions": [np.diag([1, 0])]}, "state '1' has no action"),
        ({"transitions": ["a -> b : 1"]}, "square matrix"),
        ({"rewards": {"r": np.ones(3)}}, "shape"),
        ({"rewards": {"r": np.array([1, np.inf])}}, "must be finite"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        relisym.model("mdp", **{"transitions": [np.eye(2)], **keys})
