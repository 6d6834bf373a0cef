"""What the audit finds in Andreev's paper."""

import re

import pytest

from relisym.reading.claims import load_paper

pytestmark = pytest.mark.xdist_group("audit")


def rows(audit, start):
    return [r for r in audit.results if r.paper == "andreev" and r.label.startswith(start)]


def test_table_2_is_off_only_in_the_periodic_column(full_audit):
    cells = rows(full_audit, "Table 2")
    wrong = [float(cell.left) for cell in cells if cell.verdict == "refuted"]
    assert sum(cell.verdict == "agrees" for cell in cells) == 19
    assert wrong == pytest.approx([3.99714, 4.43336, 4.86024, 5.29029, 5.72658], abs=1e-5)


def test_table_1_and_the_excess_cost_of_its_period(full_audit):
    wrong = [float(cell.left) for cell in rows(full_audit, "Table 1") if cell.verdict == "refuted"]
    assert wrong == pytest.approx([2.3578, 6.9282, 4.4303, 8.0235], abs=1e-4)
    excess = [float(row.value) for row in full_audit.values if "period T0" in row.label]
    assert excess == pytest.approx([0.1395, 0.5024, 0.5098], abs=1e-4)


def test_every_numbered_equation_is_accounted_for():
    paper = load_paper("andreev")
    labels = " ".join([*(item.label for item in paper.claims), *dict(paper.skipped)])
    named = {int(number) for number in re.findall(r"\((\d+)\)", labels)}
    for first, last in re.findall(r"\((\d+)\)-\((\d+)\)", labels):
        named |= set(range(int(first), int(last)))
    assert named == set(range(1, 29))
