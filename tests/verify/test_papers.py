"""The built-in papers: what the audit finds, that it is computed, and that mutants do not pass."""

import random
import re
from dataclasses import replace

import pytest

import relisym
from relisym.reading.claims import built_in_papers, load_paper
from tests.verify.mutants import survivors

pytestmark = pytest.mark.xdist_group("audit")


def found(audit, paper, label):
    (row,) = (row for row in audit.results if (row.paper, row.label) == (paper, label))
    return row


def test_nothing_is_undecided(full_audit):
    assert [
        (r.paper, r.label, r.reason) for r in full_audit.results if r.verdict == "undecided"
    ] == []


@pytest.mark.parametrize(
    ("paper", "label", "verdict", "value"),
    [
        ("huliak", "(1), preparation", "refuted", None),
        ("huliak", "(1), use", "proved", None),
        ("huliak", "(7)", "refuted", None),
        ("huliak", "(7), in the limit", "proved", None),
        ("huliak", "(22), P10", "proved", None),
        ("huliak", "Example 1, use at 1", "refuted", 0.492),
        ("huliak", "Example 1, use at 1 by (7)", "refuted", 0.387),
        ("huliak", "Example 1, use at 16", "agrees", 0.196),
        ("huliak", "Example 2, P20", "refuted", 0.636),
        ("huliak", "Example 2, D", "refuted", 0.794),
        ("huliak", "Conclusions, gain above 5", "refuted", 4.0),
        ("baranov", "optimality condition", "proved", None),
        ("baranov", "Q*", "refuted", 0.0),
        ("baranov", "Q*, where it is not negative", "proved", None),
    ],
)
def test_findings(full_audit, paper, label, verdict, value):
    row = found(full_audit, paper, label)
    assert row.verdict == verdict
    assert value is None or float(row.left) == pytest.approx(value, abs=6e-4)


def test_every_numbered_equation_of_huliak_is_accounted_for():
    paper = load_paper("huliak")
    labels = " ".join([*(item.label for item in paper.claims), *dict(paper.skipped)])
    assert {int(number) for number in re.findall(r"\((\d+)\)", labels)} >= set(range(1, 27))


@pytest.mark.parametrize(
    ("old", "new"),
    [('"P(0, t) = exp(-lambda*t)"', '"P(0, t) = exp(-mu*t)"'), ("1 : lambda", "1 : 2*lambda")],
)
def test_changing_a_claim_or_a_model_changes_the_verdict(full_audit, tmp_path, old, new):
    models, *claims = built_in_papers()["baranov"].read_text().split("[[claims]]")
    (claim,) = (text for text in claims if 'label = "p(0, t)"' in text)
    path = tmp_path / "baranov.toml"
    path.write_text(f"{models}[[claims]]{claim}".replace(old, new))
    assert found(full_audit, "baranov", "p(0, t)").verdict == "proved"
    assert found(relisym.audit(path), "baranov", "p(0, t)").verdict == "refuted"


@pytest.mark.parametrize("name", built_in_papers())
@pytest.mark.one_in(5)
def test_no_sampled_mutant_of_a_true_claim_passes(full_audit, name):
    """benchmarks/mutants.py does the same for every true claim."""
    paper = load_paper(name)
    rows = [row for row in full_audit.results if row.paper == name]
    true = [
        c for c, row in zip(paper.claims, rows, strict=True) if row.verdict in ("proved", "agrees")
    ]
    chosen = random.Random(name).sample(true, min(len(true), 5))
    tried, passed = survivors(replace(paper, claims=tuple(chosen)))
    assert passed == []
    assert tried >= len(chosen)


def test_sharing_the_work_among_processes_changes_nothing(tmp_path):
    models = "".join(f'[models.m{k}]\nkind = "formulas"\nparameters.a = {k}\n' for k in (1, 2))
    claims = (
        f'[[claims]]\nlabel = "{n}"\nmodel = "m{1 + n % 2}"\nclaim = "a = 1.0"\n' for n in range(30)
    )
    path = tmp_path / "many.toml"
    path.write_text(models + "".join(claims))
    shared = relisym.audit(path, jobs=2)
    assert [row.verdict for row in shared.results] == ["agrees", "refuted"] * 15
    assert shared == relisym.audit(path)
