"""Formulas for given policies, and the ranges on which each policy is optimal."""

import random

import pytest
import sympy as sp

import relisym


def action(state, name, moves, **rewards):
    return {"state": state, "name": name, "next": moves, "rewards": rewards}


def plain(expression):
    return expression.xreplace({s: sp.Symbol(s.name) for s in expression.free_symbols})


def number(model, formula, **values):
    return relisym.evaluate(model, formula, values=values, digits=25)[0].value


def two_states(**keys):
    actions = [
        action("up", "run", {"up": "1 - p", "down": "p"}, gain="a"),
        action("up", "rest", "up", gain=1),
        action("down", "mend", {"down": "1 - q", "up": "q"}),
    ]
    unit = {"range": "(0, 1)"}
    parameters = {"p": unit, "q": unit, "a": {}, "b": unit}
    return relisym.model("mdp", actions=actions, parameters=parameters, **keys)


def test_a_policy_has_the_textbook_formulas_of_a_two_state_chain():
    p, q, a, b = sp.symbols("p q a b")
    expected = {
        "mean(gain)": a * q / (p + q),
        "variance(gain)": a**2 * p * q / (p + q) ** 2,
        "relative_value(gain, up)": a / (p + q),
        "discounted_mean(gain, down, b)": a * b * q / ((1 - b) * (1 - b * (1 - p - q))),
    }
    rows = relisym.derive(two_states(policies={"busy": {"up": "run"}}), *expected)
    for row, formula in zip(rows, expected.values(), strict=True):
        assert sp.cancel(plain(row.expression) - formula) == 0
        assert not row.unverified


def test_with_several_symbols_the_optimum_is_the_best_of_the_policies():
    model = two_states(optimize={"maximize": "mean(gain)"})
    (row,) = relisym.derive(model, "optimum.value")
    assert number(model, row.formula, p=0.5, q=0.5, a=6) == "3"
    assert number(model, row.formula, p=0.5, q=0.5, a=1) == "1"


def loop(first, second, goal, x="(0, inf)"):
    actions = [action("s", "one", "s", r=first, c=0), action("s", "two", "s", r=second, c="x")]
    return relisym.model("mdp", actions=actions, parameters={"x": {"range": x}}, optimize=goal)


@pytest.mark.parametrize(
    ("reward", "root"), [("2*x", "1"), ("x^2", "1.4142136"), ("x^3", "1.2599210")]
)
def test_a_switching_point_is_exact_whatever_its_degree(reward, root):
    model = loop(2, reward, {"maximize": "mean(r)"})
    results = relisym.derive(model)
    assert results.tables[0].rows == (("0", root, "one"), (root, "inf", "two"))
    assert not results[0].unverified
    for x in ("0.1", "1.2599", "1.26", "1.41", "1.42", "50"):
        assert number(model, results[0].formula, x=x) == number(model, f"max(2, {reward})", x=x)


def test_a_transcendental_switching_point_is_sampled_and_says_so():
    (table,) = relisym.derive(loop(2, "exp(x)", {"maximize": "mean(r)"})).tables
    assert "sampling" in table.title
    assert table.rows == (("0", "0.69315", "one"), ("0.69315", "inf", "two"))


def test_a_policy_that_is_feasible_at_one_value_only_is_not_passed_over():
    model = loop(1, 5, {"maximize": "mean(r)", "subject_to": ["mean(c)*(x - 3)^2 <= 0"]})
    (row,) = relisym.derive(model, "optimum.value")
    assert (row.formula, row.conditions) == ("1", ("x != 3",))
    assert number(model, "optimum.value", x=3) == "5"


GOALS = [
    {"maximize": "mean(r)", "subject_to": ["reward(r, 0) > 1"]},
    {"minimize": "variance(r)"},
    {"maximize": "mean(r)", "subject_to": ["variance(r) <= 3"]},
]


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.one_in(3)
def test_ranges_agree_with_the_solver_across_the_parameter(goal, seeds=(0, 2)):
    for seed in seeds:
        draw, actions = random.Random(seed), []
        for state in range(3):
            for name in "ab":
                chance = draw.choice(("x", "1 - x", "x/2", "0.3"))
                moves = {str((state + 1) % 3): chance, str((state + 2) % 3): f"1 - ({chance})"}
                reward = f"{draw.randint(2, 6)} + {draw.randint(-1, 5)}*x"
                actions.append(action(state, name, moves, r=reward))
        unit = {"x": {"range": "(0, 1)"}}
        model = relisym.model("mdp", actions=actions, parameters=unit, optimize=goal)
        results = relisym.derive(model)
        for low, high, *policy in results.tables[0].rows:
            for share in (0.01, 0.99):
                x = float(low) + share * (float(high) - float(low))
                if "(none)" in policy:
                    with pytest.raises(relisym.InputError, match="no policy meets"):
                        number(model, "optimum.value", x=x)
                    continue
                assert number(model, results[0].formula, x=x) == number(model, "optimum.value", x=x)
                assert [number(model, f"optimum.action({s})", x=x) for s in range(3)] == policy
