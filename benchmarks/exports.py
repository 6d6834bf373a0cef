"""Exported code: optimal ages against ReLife, a formula against lambdify, and a large chain."""

import time
import warnings
from importlib.util import find_spec
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

import relisym
from benchmarks import chains
from benchmarks.measuring import ROOT, Row, apart, judged, least_time, seconds

SHAPE, SCALE, FAILURE_COST = 2.5, 10.0, 5.0


def _errors(ages: Any, costs: Any) -> Any:
    """Each age's relative distance from the root, by one Newton step in mpmath at 30 digits."""
    errors = []
    with mp.workdps(30):
        k = mp.mpf(SHAPE)
        for age, cost in zip(ages, costs, strict=True):
            if not 0 < age < 1e3 * SCALE:
                errors.append(np.inf)
                continue
            z = (mp.mpf(age) / SCALE) ** k
            worn = z ** (1 - 1 / k) * mp.gammainc(1 / k, 0, z)
            excess = worn + mp.expm1(-z) - cost / (FAILURE_COST - mp.mpf(cost))
            errors.append(float(abs(excess / ((k - 1) * worn))))
    return np.array(errors)


def _quality(errors: Any) -> tuple[int, int]:
    """The digits that all the right ages have, and how many ages are wrong in the third."""
    right = errors[errors < 1e-3]
    return int(-np.log10(right.max())), errors.size - right.size


def ages(count: int, compare: bool) -> dict[str, Any]:
    life = "weibull(shape=k, scale=eta)"
    values = {"k": SHAPE, "eta": SCALE, "cp": 1, "cf": FAILURE_COST}
    model = relisym.model(
        "replacement", lifetime=life, preventive_cost="cp", failure_cost="cf", parameters=values
    )
    best = relisym.export(model, "age.time").function()
    costs = FAILURE_COST * np.linspace(0.01, 0.8, count)
    found: dict[str, Any] = {"seconds": least_time(lambda: best(cp=costs), 9)}
    if compare:
        found["quality"] = _quality(_errors(best(cp=costs), costs))
    if compare and find_spec("relife"):
        from relife.lifetime_models import Weibull
        from relife.policies import AgeReplacementPolicy

        policy = AgeReplacementPolicy(Weibull(SHAPE, 1 / SCALE))

        def peer() -> Any:
            with warnings.catch_warnings(action="ignore"):
                return policy.compute_optimal_ar(cp=costs, cf=FAILURE_COST)

        try:
            found["peer"] = least_time(peer, 3), _quality(_errors(peer(), costs))
        except ValueError:  # its secant method can step to a negative age
            found["peer_failed"] = True
    return found


def steady_state(count: int) -> dict[str, Any]:
    model = relisym.load(ROOT / "examples" / "pumps.toml")
    exported = relisym.export(model, "unavailability").function()
    formula = relisym.derive(model, "unavailability")[0].expression
    plain = sp.lambdify(sorted(formula.free_symbols, key=str), formula, "numpy")
    failure, repair = 10 ** np.random.default_rng(1).uniform(-6, 1, (2, count))
    np.testing.assert_allclose(exported(lambda_=failure, mu=repair), plain(failure, repair), 1e-14)
    return {
        "seconds": least_time(lambda: exported(lambda_=failure, mu=repair), 9),
        "peer": least_time(lambda: plain(failure, repair), 9),
    }


def large_chain(count: int) -> dict[str, Any]:
    start = time.process_time()
    up = [f"s{state}" for state in range(2**count) if state.bit_count() <= 2]
    export = relisym.export(chains.model(chains.components(count), up=up), "unavailability")
    return {"seconds": time.process_time() - start, "error": export.worst_error}


def _ages_row() -> Row:
    found = apart(ages, 10_000, True, cap=120) or {}
    digits, wrong = found["quality"]
    measured, is_met = f"{seconds(found['seconds'])}, {digits} digits, {wrong} wrong", None
    if "peer" in found:
        spent, (their_digits, their_wrong) = found["peer"]
        ratio = spent / found["seconds"]
        measured += f"; ReLife {seconds(spent)}, {ratio:.0f} times as long, "
        measured += f"{their_digits} digits, {their_wrong} wrong"
        is_met = ratio >= 20 and digits >= 12 and not wrong
    measured += "; ReLife stopped with an error" * ("peer_failed" in found)
    target = judged("20 times faster, 12 digits, none wrong", is_met)
    return "10,000 optimal Weibull ages", measured, target


def _steady_row(count: int, target: str) -> Row:
    found = apart(steady_state, count, cap=60) or {}
    measured = f"{found['seconds'] * 1e3:.1f} ms; lambdify {found['peer'] * 1e3:.1f} ms"
    verdict = judged(target, found["seconds"] <= found["peer"]) if target else ""
    measured += f"; {found['megabytes']:.0f} MB with both" * (not target)
    return f"a steady-state formula at {count:,} points", measured, verdict


def _chain_row(count: int, target: str) -> Row:
    work = f"exporting {count} different components ({2**count:,} states), with the self-test"
    found = apart(large_chain, count, cap=90)
    if found is None:
        return work, "over 90 s", judged(target, False) if target else ""
    measured = f"{seconds(found['seconds'])}, {found['megabytes']:.0f} MB"
    is_met = found["seconds"] < 30 and found["megabytes"] < 1024 and found["error"] < 1e-12
    return work, measured, judged(target, is_met) if target else ""


def run() -> list[Row]:
    return [_ages_row(), _steady_row(10**6, "no slower"), _chain_row(8, "30 s and 1 GB")]


def growth() -> list[Row]:
    found = apart(ages, 100_000, False, cap=60) or {}
    measured = f"{seconds(found['seconds'])}, {found['megabytes']:.0f} MB"
    return [
        ("100,000 optimal Weibull ages", measured, ""),
        _steady_row(10**7, ""),
        _chain_row(11, ""),
    ]
