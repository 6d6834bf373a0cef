"""Models of replacement and inspection with plain costs, and their numbers."""

import mpmath as mp

import relisym


def replacement(lifetime, cp=1, cf=5, **keys):
    costs = {"preventive_cost": cp, "failure_cost": cf}
    return relisym.model("replacement", lifetime=lifetime, **costs, **keys)


def inspection(failure, a=2, b=1, **keys):
    return relisym.model("inspection", failure=failure, inspection_cost=a, downtime_cost=b, **keys)


def numbers(model, *quantities, digits=15, **values):
    rows = relisym.evaluate(model, *quantities, values=values, digits=digits)
    with mp.workdps(digits + 10):
        return [mp.mpf(row.value) for row in rows]


def floats(model, *quantities, digits=15):
    return [float(number) for number in numbers(model, *quantities, digits=digits)]
