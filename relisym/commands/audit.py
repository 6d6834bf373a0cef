"""Verdicts on whole papers."""

import os
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path

from derivations.algebra.guards import guarded_sympy
from derivations.budget import raised_budget
from derivations.errors import InputError
from relisym.commands.asking import Progress
from relisym.commands.check import check_fields
from relisym.commands.workers import in_any_order
from relisym.reading.claims import Paper, built_in_papers, load_paper
from relisym.reports import check_report_path, write_report
from relisym.reports.of_audit import audit_document
from relisym.results import Audit, AuditedClaim, Citation, Results, Skipped
from verify.judge import Judge

Source = str | os.PathLike[str]
Judged = tuple[tuple[int, int], AuditedClaim]
"""A claim's place, as the numbers of its paper and of itself, and its result."""

# Below this many claims, starting more processes costs more than it saves.
_FEWEST_SHARED_CLAIMS = 30


@guarded_sympy()
def audit(
    *papers: Source,
    report: Source | None = None,
    encoding: str | None = None,
    jobs: int = 1,
    budget: float = 1,
    progress: Progress | None = None,
) -> Audit:
    """A verdict on every claim of each built-in paper or claims file; by default, all built-in.

    `report` is a file to write, ending in .html, .tex or .md. With `jobs` above 1 the models are
    shared among new processes, so a script needs the usual `if __name__ == "__main__"` guard.
    """
    if report:
        check_report_path(Path(report))
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError("jobs must be a whole number, at least 1")
    sources = list(dict.fromkeys(papers or built_in_papers()))
    loaded = [load_paper(source, encoding) for source in sources]
    names = [paper.name for paper in loaded]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two papers are called '{twice[0]}'; give one another 'name'")
    total = sum(len(paper.claims) for paper in loaded)
    if jobs > 1 and total >= _FEWEST_SHARED_CLAIMS:
        judged = _in_processes(sources, loaded, encoding, budget, jobs)
    else:
        judged = (row for task in _tasks(loaded) for row in _judge(loaded[task[0]], *task, budget))
    rows: dict[tuple[int, int], AuditedClaim] = {}
    for place, row in judged:
        rows[place] = row
        if progress:
            progress(len(rows) - 1, total, f"{row.paper} {row.label}")
    result = Audit(
        papers=tuple(Citation(paper=p.name, authors=p.authors, title=p.title) for p in loaded),
        results=Results(rows[place] for place in sorted(rows)),
        skipped=tuple(
            Skipped(paper=paper.name, label=label, reason=reason)
            for paper in loaded
            for label, reason in paper.skipped
        ),
    )
    if report:
        if progress:
            progress(total, total + 1, "the report")
        write_report(audit_document(result, loaded), Path(report))
    return result


def _tasks(papers: list[Paper]) -> list[tuple[int, str]]:
    """Claims about one model share derivations, so they stay together. The longest go first."""
    tasks = [(n, item.model) for n, paper in enumerate(papers) for item in paper.claims]
    return sorted(dict.fromkeys(tasks), key=tasks.count, reverse=True)


def _judge(paper: Paper, number: int, model: str, budget: float) -> Iterator[Judged]:
    judge = Judge(paper.models[model])
    for index, item in enumerate(paper.claims):
        if item.model == model:
            with item.entry.blamed(), raised_budget(budget):
                finding = judge.decide(item.claim, item.values)
            row = AuditedClaim(
                paper=paper.name,
                label=item.label,
                reading=item.reading,
                note=item.note,
                cell=item.cell,
                **check_fields(judge.model, item.text, item.claim, finding),
            )
            yield (number, index), row


def _in_processes(
    sources: list[Source], papers: list[Paper], encoding: str | None, budget: float, jobs: int
) -> Iterator[Judged]:
    tasks = [(sources[number], encoding, number, model, budget) for number, model in _tasks(papers)]
    for rows in in_any_order(_work, tasks, jobs):
        yield from rows


_loaded: Callable[..., Paper] = lru_cache(load_paper)


@guarded_sympy()
def _work(
    source: Source, encoding: str | None, number: int, model: str, budget: float
) -> list[Judged]:
    return list(_judge(_loaded(source, encoding), number, model, budget))
