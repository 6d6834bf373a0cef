"""Reports and plots, checked in the programs that show them."""

import csv
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

import relisym
from relisym.reading.claims import built_in_papers, load_paper
from relisym.reports import write_report
from relisym.reports.of_audit import audit_document

HOSTILE = [
    "<script>document.title='run'</script>",
    r"\input{none} 50% a_b & $x^2$ #1 ~{",
    "отказ λ 故",
]


def program(*names):
    """CI installs these; elsewhere a test that needs one is skipped without it."""
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and not os.environ.get("CI"):
        pytest.skip(f"{names[0]} is not installed")
    assert path, f"{names[0]} is not installed"
    return path


def compile_latex(path):
    command = [program("pdflatex"), "-interaction=nonstopmode", "-no-shell-escape", path.name]
    done = subprocess.run(
        command, cwd=path.parent, capture_output=True, text=True, errors="replace"
    )
    assert re.findall(r"^(?:!|Overfull|Missing character).*", done.stdout, re.MULTILINE) == []
    assert done.returncode == 0


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


def in_chromium(path):
    """The page after a browser has loaded it."""
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [program("chromium", "chromium-browser", "google-chrome")]
    command += [*(f"--{flag}" for flag in flags.split()), f"--user-data-dir={path.parent}/profile"]
    done = subprocess.run([*command, path.as_uri()], capture_output=True, text=True, timeout=120)
    return Page(done.stdout)


@pytest.fixture(scope="module")
def hostile_model():
    first, second, third = HOSTILE
    moves = [
        (first, second, "a_b"),
        (second, third, "частота"),
        (third, first, 1),
        (third, third, 2),
    ]
    parameters = {"a_b": 1, "частота": 2}
    return relisym.model(
        "ctmc", initial=first, up=[first], transitions=moves, parameters=parameters
    )


def test_names_stay_text_in_html(hostile_model, tmp_path):
    relisym.derive(hostile_model, report=tmp_path / "r.html", steps=True)
    page = in_chromium(tmp_path / "r.html")
    assert "script" not in page.tags
    assert all(name in page.text for name in HOSTILE)


def test_names_stay_text_in_latex(hostile_model, tmp_path):
    relisym.derive(hostile_model, report=tmp_path / "r.tex", steps=True)
    compile_latex(tmp_path / "r.tex")


def test_the_html_of_an_audit_is_whole_and_offline(tmp_path):
    relisym.audit("examples/data-sheet.toml", report=tmp_path / "r.html")
    page = in_chromium(tmp_path / "r.html")
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert {"svg", "use", "img", "s"} <= set(page.tags)
    assert "off by a power of ten" in page.text
    assert "only in the limit" in page.text


@pytest.mark.sweep
@pytest.mark.xdist_group("audit")
def test_the_latex_of_the_whole_audit_compiles_and_fits_the_page(full_audit, tmp_path):
    papers = [load_paper(name) for name in built_in_papers()]
    write_report(audit_document(full_audit, papers), tmp_path / "r.tex")
    compile_latex(tmp_path / "r.tex")


def test_long_formulas_fit_a_default_page(tmp_path):
    moves = [f"{i} -> {j} : r_{i}{j}" for i in range(4) for j in range(4) if i != j]
    model = relisym.model(
        "ctmc", initial="0", transitions=moves, parameters=[m[-4:] for m in moves]
    )
    rows = [
        *relisym.derive(model, "steady(0)"),
        *relisym.derive("examples/pumps.toml", "total(repairs, t)"),
    ]
    body = "\n".join(rf"\[ {row.equation_latex} \]" for row in rows)
    start = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "r.tex").write_text(start + body + r"\end{document}")
    compile_latex(tmp_path / "r.tex")


def test_a_plot_marks_the_optimum_and_gives_its_table(tmp_path):
    cost = "outage*unavailability + speed*mu"
    path = tmp_path / "cost.csv"
    result = relisym.plot(
        "examples/crew-size.toml", cost, "-mu", over="mu=0:2", points=5, output=path
    )
    assert result.optima == (f"{cost}: min 39.2 at mu = 0.48",)
    header, at_zero, at_half, *_ = csv.reader(path.read_text().splitlines())
    assert header == ["mu", cost, "'-mu"]
    assert at_zero == ["0", "500", "0"]
    assert [float(cell) for cell in at_half] == pytest.approx([0.5, 10 / 0.52 + 20, -0.5])


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_a_state_diagram_in_each_format(hostile_model, tmp_path, ending, start):
    path = tmp_path / f"states.{ending}"
    assert len(relisym.plot(hostile_model, diagram=True, output=path).table.rows) == 4
    assert path.read_bytes().startswith(start)


def test_a_failed_plot_leaves_the_old_file(tmp_path):
    path = tmp_path / "old.png"
    path.write_text("old")
    with pytest.raises(relisym.InputError, match="outside its range"):
        relisym.plot("examples/pumps.toml", "mttf", over="mu=-1:1", output=path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_pole_is_no_optimum_but_a_kink_and_a_jump_are():
    curves = ("1/(x - 1)^2", "tan(x)", "abs(x - 1/2)", "piecewise(x if x < 1, 1/2 otherwise)")
    model = relisym.model("formulas", parameters=["x"])
    marked = relisym.plot(model, *curves, over="x=0.1:2.2", points=9).optima
    assert [text.split(" at ")[1] for text in marked] == ["x = 0.5", "x = 1"]
    assert marked[1].startswith("piecewise")


@pytest.mark.parametrize("over", ["x=1:2", ["x=1:2", "y=1:2"]])
def test_a_plot_says_which_values_are_only_estimates(over):
    model = relisym.model("formulas", parameters={"x": 1, "y": 1})
    series = "sum(lowergamma(j, x*y)/gamma(j), j, 1, inf)"
    (value,) = relisym.evaluate(model, series, digits=10)
    result = relisym.plot(model, series, over=over, points=2)
    assert result.estimated == (f"{series} is estimated: {value.estimated}",)
    assert "is estimated" in result.svg
    assert relisym.plot(model, "exp(x*y)", over=over, points=2).estimated == ()
