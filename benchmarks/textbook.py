"""The share of true textbook claims that are proved, and whether any false twin passes."""

import re
import statistics
import time
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import relisym
from benchmarks.measuring import Row, judged, seconds
from derivations.algebra.guards import guarded_sympy
from relisym.language import Scope, parse_claim
from verify.judge import Judge

_CHOICE = re.compile(r"\{([^{}|]*)\|([^{}|]*)\}")


class Pair(NamedTuple):
    kind: str
    model: relisym.Model
    true: str
    twin: str


def pairs() -> Iterator[Pair]:
    data = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    models = {name: relisym.model(**keys) for name, keys in data.pop("models").items()}
    for kind, groups in data.items():
        for name, texts in groups.items():
            for text in texts:
                yield Pair(kind, models[name], _CHOICE.sub(r"\1", text), _CHOICE.sub(r"\2", text))


def verdict_on(model: relisym.Model, text: str) -> str:
    """What `check` finds, without the time that it spends on a diagnosis."""
    with guarded_sympy():
        claim = parse_claim(text, Scope.of(model))
        return Judge(model).rule(claim).finding.verdict.value


def run() -> list[Row]:
    asked, proved, twins, true = Counter(), Counter(), Counter(), Counter()
    times = []
    for pair in pairs():
        start = time.process_time()
        verdict = verdict_on(pair.model, pair.true)
        times.append(time.process_time() - start)
        asked[pair.kind] += 1
        proved[pair.kind] += verdict == "proved"
        true[verdict] += 1
        twins[verdict_on(pair.model, pair.twin)] += 1
    total, passed = asked.total(), twins["proved"] + twins["agrees"]
    share, median = proved.total() / total, statistics.median(times)
    return [
        *((kind, f"{proved[kind]} of {asked[kind]} proved", "") for kind in asked),
        (f"all {total} true claims", f"{share:.0%} proved", judged("85%", share >= 0.85)),
        ("true claims refuted", str(true["refuted"]), judged("none", not true["refuted"])),
        (
            f"their {total} false twins",
            f"{twins['refuted']} refuted, {twins['undecided']} undecided, {passed} passed",
            judged("none passes", not passed),
        ),
        (
            "checking a true claim",
            f"median {seconds(median)}, longest {seconds(max(times))}",
            judged("0.5 s and 10 s", median <= 0.5 and max(times) <= 10),
        ),
    ]
