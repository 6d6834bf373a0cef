"""Run the benchmarks, print their tables, and optionally put them in docs/performance.md."""

import argparse
import os
import re
import sys
from importlib import import_module

from benchmarks.measuring import ROOT, Row

PAGE = ROOT / "docs" / "performance.md"
TABLES = {
    "formulas": ["formulas.run"],
    "exports": ["exports.run"],
    "commands": ["commands.run"],
    "growth": ["formulas.growth", "exports.growth"],
    "inspection": ["inspection.run"],
    "optima": ["optima.run"],
    "birth-death": ["birth_death.run"],
    "decisions": ["decisions.run"],
    "prism": ["prism.run"],
    "systems": ["systems.run"],
    "storm": ["storm.run"],
    "checks": ["checks.run", "checks.audit"],
    "mutants": ["mutants.run"],
    "textbook": ["textbook.run"],
}


def measured(name: str) -> list[Row]:
    rows = []
    for source in TABLES[name]:
        module, function = source.split(".")
        rows += getattr(import_module(f"benchmarks.{module}"), function)()
    return rows


def markdown(rows: list[Row]) -> str:
    width = 3 if any(target for *_, target in rows) else 2
    lines = [("work", "measured", "target"), ("---",) * 3, *rows]
    return "\n".join(f"| {' | '.join(line[:width])} |" for line in lines)


def with_table(page: str, name: str, table: str) -> str:
    """The page with the table after the comment <!-- name --> replaced."""
    place = re.compile(rf"(<!-- {name} -->\n)(\n(\|.*\n)+)?")
    if not place.search(page):
        raise SystemExit(f"{PAGE.name} has no <!-- {name} --> to put the table after")
    return place.sub(lambda found: f"{found[1]}\n{table}\n", page)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default all")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    options = parser.parse_args()
    if unknown := set(options.tables) - TABLES.keys():
        parser.error(f"unknown table '{min(unknown)}'")
    # Idle BLAS threads would count as processor time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in options.tables or TABLES:
        print(f"measuring {name} ...", file=sys.stderr)
        table = markdown(measured(name))
        print(f"{table}\n", flush=True)
        if options.write:
            PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, table), "utf-8")


if __name__ == "__main__":
    main()
