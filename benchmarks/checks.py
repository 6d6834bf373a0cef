"""How long `check` keeps its user waiting.

The targets in seconds were set on one machine, so each time is also given as a multiple of a whole
`relisym derive` of a small model, measured in the same run.
"""

import statistics
import tempfile
import time
from pathlib import Path

import relisym
from benchmarks.measuring import Row, apart, command_time, judged, seconds

# Two channels that fail, openly or unseen, alone or together; a proof test comes every T.
TWO_CHANNELS = """
kind = "ctmc"
initial = "both"
up = ["both", "open", "unseen"]
transitions = [
  "both -> open : 2*(1 - c_o)*a_o", "both -> open_open : c_o*a_o",
  "both -> unseen : 2*(1 - c_u)*a_u", "both -> unseen_unseen : c_u*a_u",
  "open -> both : 1/r", "open -> open_open : a_o", "open -> open_unseen : a_u",
  "unseen -> open_unseen : a_o", "unseen -> unseen_unseen : a_u",
  "open_open -> open : 2/r", "open_unseen -> unseen : 1/r",
]
[parameters]
a_u = 4e-7
a_o = 3e-6
c_u = { value = 0.05, range = "[0, 1]" }
c_o = { value = 0.02, range = "[0, 1]" }
r = 12
T = 8760
[define]
average = "integral(unavailability(s), s, 0, T)/T"
rough = "((1 - c_u)*a_u*T)^2/3 + c_u*a_u*(T/2 + r) + c_o*a_o*r + 2*a_u*a_o*r*T"
"""
PUMPS, SEAL = "examples/pumps.toml", "examples/pump-seal.toml"
WITH_OPERATORS = [
    (PUMPS, "integral(reliability(s), s, 0, inf) = mttf", "proved"),
    (PUMPS, "limit(availability(t), t, inf) = availability", "proved"),
    (PUMPS, "integral(unavailability(s), s, 0, t)/t ~ (lambda*t)^2/3 as t -> 0", "proved"),
    (SEAL, "limit(age.cost(t), t, inf) = cf/(eta*Gamma(1 + 1/k))", "proved"),
    (SEAL, "age.cost(t) = cf/integral(exp(-(u/eta)^k), u, 0, t)", "refuted"),
]
ORDINARY = [
    (PUMPS, "mttf = (3*lambda + mu)/(2*lambda^2)", "proved"),
    (PUMPS, "mttf = (2*lambda + mu)/(2*lambda^2)", "refuted"),
    (PUMPS, "mttf >= mu/(2*lambda^2)", "proved"),
    (PUMPS, "mttf ~ mu/(2*lambda^2) as lambda -> 0", "proved"),
    (PUMPS, "mttf ≈ mu/(2*lambda^2)", "agrees"),
    (PUMPS, "mttf ≈ mu/(2*lambda^2) within 1% when mu > 300*lambda", "proved"),
    (PUMPS, "unavailability = 1.96e-4", "agrees"),
    (SEAL, "minimal_repair.cost(t) = (cp + cf*(t/eta)^k)/t", "proved"),
    ("examples/surge-wear.toml", "random.rate = sqrt(b*lambda/(N*a))", "proved"),
    ("examples/duty-cycle.toml", "rare.rate = 3*eps/(T + d)", "refuted"),
]


def timed(claims: list[tuple[str, str, str]]) -> dict[str, list[float]]:
    """Each claim gets a new judge. A quick wrong verdict must not pass for speed."""
    times = []
    for path, claim, verdict in claims:
        model, start = relisym.load(path), time.process_time()
        (row,) = relisym.check(model, claim)
        times.append(time.process_time() - start)
        if row.verdict != verdict:
            raise RuntimeError(f"{claim} is {row.verdict}, and should be {verdict}")
    return {"times": times}


def _unit() -> float:
    return command_time("derive", PUMPS, "mttf", repeats=2)


def _row(work: str, taken: float, unit: float, target: float) -> Row:
    measured = f"{seconds(taken)}, or {taken / unit:.2g} times a `derive`"
    return work, measured, judged(f"{target:g} s", taken <= target)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "two-channels.toml")
        path.write_text(TWO_CHANNELS, "utf-8")
        value = command_time("eval", str(path), "average")
        refutation = command_time("check", str(path), "average = rough", status=1)
    unit, found = _unit(), apart(timed, [*ORDINARY, *WITH_OPERATORS], cap=120)
    if found is None:
        raise RuntimeError("the claims took more than two minutes")
    times, ratio = found["times"], refutation / value
    return [
        (
            "refuting a rough formula for the average unavailability of a 6-state chain",
            f"{ratio:.1f} times its `eval`",
            judged("3 times", ratio <= 3),
        ),
        _row("the slowest claim with an integral or a limit", max(times[len(ORDINARY) :]), unit, 3),
        _row(f"the median of {len(times)} claims", statistics.median(times), unit, 0.5),
        _row("the slowest of them", max(times), unit, 10),
    ]


def audit() -> list[Row]:
    taken = command_time("audit", "--jobs", "1")
    return [_row("the audit of the five papers, on one core", taken, _unit(), 30)]
