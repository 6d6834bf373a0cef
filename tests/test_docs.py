"""The examples in the README and the manual run, and print what the pages say."""

import doctest
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import relisym
from relisym.cli.commands import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(console|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
    )


def output_of(command):
    program, *words = shlex.split(command)
    assert program == "relisym"
    result = CliRunner().invoke(app, words, catch_exceptions=False, env={"COLUMNS": "100"})
    return "".join(f"{line.rstrip()}\n" for line in result.output.splitlines())


def pattern_of(expected):
    """A line of three dots stands for any lines."""
    lines = expected.splitlines()
    return "".join(
        r"(?:.*\n)*" if line.strip() == "..." else re.escape(line) + "\n" for line in lines
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)  # noqa: S102
            continue
        for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, _, expected = example.partition("\n")
            output = output_of(command)
            assert re.fullmatch(pattern_of(expected), output), f"$ {command}\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"(?<!\\)\]\(([^)#]+)", prose)
    assert [t for t in targets if "://" not in t and not (page.parent / t).exists()] == []


def test_the_notebook_runs():
    cells = json.loads((ROOT / "examples/tour.ipynb").read_text(encoding="utf-8"))["cells"]
    *earlier, last = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    preparation, _, shown = last.rpartition("\n")
    namespace = {}
    exec("\n".join([*earlier, preparation]), namespace)  # noqa: S102
    assert eval(shown, namespace)[0] == pytest.approx(2e-6 / 0.010202)  # noqa: S307


@pytest.mark.parametrize("name", [name for name in relisym.__all__ if name.islower()])
def test_a_public_function_has_an_example_that_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(relisym, name), name, globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed
