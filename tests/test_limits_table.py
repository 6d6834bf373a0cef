"""The manual's table of limits and the code's say the same."""

import re
from pathlib import Path

from derivations import limits

ROOT = Path(__file__).parent.parent
LIMITS = {name: value for name, value in vars(limits).items() if name.isupper()}


def as_printed(name, value):
    if name.endswith("_BYTES"):
        return f"{value // 2**20} MB"
    return f"{value:,} s" if name.endswith("_SECONDS") else f"{value:,}"


def test_the_page_gives_each_limit_in_order_and_no_other():
    rows = [row for row in (ROOT / "docs/limits.md").read_text().splitlines() if row[:1] == "|"]
    cells = " ".join(row.split(" | ")[-1] for row in rows)
    printed = re.findall(r"\b\d+(?:,\d{3})*(?: (?:MB|s)\b)?", cells)
    assert printed == [as_printed(*item) for item in LIMITS.items()]


def test_every_limit_is_used():
    packages = ("derivations", "numeric", "verify", "relisym")
    source = "".join(file.read_text() for name in packages for file in (ROOT / name).rglob("*.py"))
    assert [name for name in LIMITS if f"limits.{name}" not in source] == []
