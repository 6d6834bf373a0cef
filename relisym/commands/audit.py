"""Verdicts on whole papers."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain
from pathlib import Path

from derivations.algebra.guards import guarded_sympy
from derivations.budget import raised_budget
from derivations.errors import InputError
from relisym.commands.asking import Progress
from relisym.commands.judging import Outcome, outcomes
from relisym.commands.workers import in_any_order
from relisym.reading.claims import built_in_papers, load_paper
from relisym.reading.paper import ModelKey, Paper
from relisym.reports import check_report_path, write_report
from relisym.reports.of_audit import audit_document
from relisym.results.audit import (
    Audit,
    AuditedClaim,
    Citation,
    ReportedValue,
    Skipped,
    Unread,
    UnreadClaimsError,
    findings_of,
)
from relisym.results.rows import Results

Source = str | os.PathLike[str]
Judged = tuple[tuple[int, int], Outcome]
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
    """Judge every claim of each built-in paper or claims file; by default, of all built-in ones.

    Args:
        papers: names of built-in papers, or paths of claims files.
        report: a file to write, ending in .html, .tex or .md.
        encoding: that of the claims files, if it is not found by itself.
        jobs: how many processes share the work. Above 1, a script needs the usual
            `if __name__ == "__main__"` guard.
        budget: multiplies the limits on time and size.
        progress: is called for each claim with the number done, the total and its label.

    If a claim cannot be read, the others are still judged and the report is written. An
    InputError is then raised, whose `audit` attribute holds the result.

    >>> import relisym
    >>> [finding.labels for finding in relisym.audit("baranov").findings]
    [('Q*',)]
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
    # Claims about one model share derivations, so they stay together. The longest tasks go first.
    sizes = Counter((n, item.model) for n, paper in enumerate(loaded) for item in paper.items())
    tasks, total = [task for task, _ in sizes.most_common()], sizes.total()
    batches: Iterator[Iterable[Judged]]
    if jobs > 1 and total >= _FEWEST_SHARED_CLAIMS:
        batches = in_any_order(partial(_in_worker, sources, encoding, budget), tasks, jobs)
    else:
        batches = (_judge(loaded[number], number, model) for number, model in tasks)
    rows: dict[tuple[int, int], Outcome] = {}
    with raised_budget(budget):
        for place, row in chain.from_iterable(batches):
            rows[place] = row
            if progress:
                progress(len(rows) - 1, total, f"{row.paper} {row.label}")
    result = _gathered(loaded, [rows[place] for place in sorted(rows)])
    if report:
        if progress:
            progress(total, total + 1, "the report")
        write_report(audit_document(result, loaded), Path(report))
    if result.unread:
        raise UnreadClaimsError(result)
    return result


def _gathered(papers: list[Paper], rows: list[Outcome]) -> Audit:
    for p in papers:
        rows += [Skipped(paper=p.name, label=label, reason=reason) for label, reason in p.skipped]
        rows += [Unread(paper=p.name, label=label, error=error) for label, error in p.unread]
    results = Results(row for row in rows if isinstance(row, AuditedClaim))
    findings = (
        findings_of((row for row in results if row.paper == p.name), list(p.causes.values()))
        for p in papers
    )
    return Audit(
        papers=tuple(Citation(paper=p.name, authors=p.authors, title=p.title) for p in papers),
        results=results,
        skipped=tuple(row for row in rows if isinstance(row, Skipped)),
        findings=tuple(chain.from_iterable(findings)),
        values=tuple(row for row in rows if isinstance(row, ReportedValue)),
        unread=tuple(row for row in rows if isinstance(row, Unread)),
    )


def _judge(paper: Paper, number: int, model: ModelKey) -> Iterator[Judged]:
    return (((number, place), outcome) for place, outcome in outcomes(paper, model))


_loaded_in_worker: Callable[..., Paper] = cache(load_paper)


@guarded_sympy()
def _in_worker(
    sources: list[Source], encoding: str | None, budget: float, number: int, model: ModelKey
) -> list[Judged]:
    with raised_budget(budget):
        return list(_judge(_loaded_in_worker(sources[number], encoding), number, model))
