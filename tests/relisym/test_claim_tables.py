"""Whole printed tables as claims, and what an audit makes of its refuted ones."""

import json
import pickle
import zipfile

import pytest
from openpyxl import Workbook
from typer.testing import CliRunner

import relisym
from relisym.cli.commands import app

# Its mean time to failure is (3 lambda + mu)/(2 lambda^2).
MODEL = """
[models.pair]
kind = "ctmc"
initial = "two"
up = ["two", "one"]
transitions = ["two -> one : 2*lambda", "one -> two : mu", "one -> down : lambda"]
parameters = { lambda = { value = 0.1, range = "[0, 1]" }, mu = 1 }
"""
LATEX = r"""
\begin{table}[h]\caption{Years}\begin{tabular}[t]{@{}l|rr@{}} \toprule % a & b \\
$\lambda$ & $\mu = 1$ & \multicolumn{1}{c}{$\mu=2$} \\ \midrule
0.1 & \textbf{65.0} & 115 \\[2pt]
$3 \times 10^{-1}$ & 10.6 & $17.1$ \\ \bottomrule
\end{tabular}\end{table}"""
SPELLINGS = [
    "lambda, mu=1, mu=2\n0.1, 65.0, 115\n0.3, 10.6, 17.1",
    "  λ; μ = 1; μ = 2\n  0,1; 65,0; 115\n  0,3; 10,6; 17,1",
    "| lambda | mu=1 | mu=2 |\n|---|--:|:-:|\n| 0.1 | **65.0** | 115 |\n| 0.3 | 10.6 | 17.1 |",
    LATEX,
]


@pytest.fixture
def paper(tmp_path):
    def write(body, model=MODEL):
        (path := tmp_path / "paper.toml").write_text(model + body, encoding="utf-8")
        return path

    return write


def table(text, more=""):
    return f"[[tables]]\nlabel = 'T'\nquantity = 'mttf'\n{more}\ntext = '''\n{text}\n'''\n"


def verdicts(audit):
    return [row.verdict for row in audit.results]


@pytest.mark.parametrize("text", SPELLINGS)
def test_a_table_as_pasted(paper, text):
    audit = relisym.audit(paper(table(text)))
    assert verdicts(audit) == ["agrees", "agrees", "agrees", "refuted"]
    assert float(audit.results[3].left) == pytest.approx(2.9 / 0.18)


def test_the_report_shows_the_table_as_printed(paper, tmp_path):
    relisym.audit(paper(table(SPELLINGS[0])), report=tmp_path / "report.md")
    page = (tmp_path / "report.md").read_text()
    assert "| lambda | mu=1 | mu=2 |" in page
    assert "| 0.3 | 10.6 | ~~17.1~~ **16.111** |" in page


def test_infinities_blanks_percentages_and_repeated_parameters(paper):
    text = "lambda,mu,mttf,1/mttf\n0,1,inf,0\n0.1,1,∞,1.5%\n,2,115,\n5,1,-,-"
    audit = relisym.audit(paper(table(text)))
    assert [v in ("agrees", "proved") for v in verdicts(audit)] == [1, 1, 0, 1, 1, 1, 1]
    (blank,) = audit.skipped
    assert blank.reason == "The cell is blank. Its value is 0.00869565."


def test_separators_of_thousands_need_the_decimal_mark(paper):
    text = "lambda | mu=1\n0.01 | 5,150"
    with pytest.raises(relisym.InputError, match="ambiguous"):
        relisym.audit(paper(table(text)))
    assert verdicts(relisym.audit(paper(table(text, "decimal = 'point'")))) == ["agrees"]


def test_a_table_with_a_tolerance(paper):
    audit = relisym.audit(paper(table("lambda,mu=1\n0.01,5000\n0.1,50", "tolerance = '5%'")))
    assert verdicts(audit) == ["agrees", "refuted"]


def test_a_workbook_is_read_with_the_digits_that_it_shows(paper, tmp_path):
    book = Workbook()
    for row in (["lambda", "mu=1", "mu=2"], [0.3, 1.9 / 0.18, 16]):
        book.active.append(row)
    book.active["C2"].number_format = "0.00"
    book.save(tmp_path / "t.xlsx")
    audit = relisym.audit(paper("[[tables]]\nlabel = 'T'\nquantity = 'mttf'\nfile = 't.xlsx'"))
    found = [(row.right, row.verdict) for row in audit.results]
    assert found == [("10.55555556", "agrees"), ("16.00", "refuted")]


def test_a_setting_can_change_the_size_of_a_prism_model(paper, tmp_path):
    (tmp_path / "m.prism").write_text(
        "ctmc const int N; module m x : [0..N]; [] x<N -> 1 : (x'=x+1); [] x=N -> 1 : (x'=0); "
        "endmodule"
    )
    text = "N, S=? [ x=0 ]\n1, 0.50\n3, 0.25\n4, 0.25"
    audit = relisym.audit(paper(table(text), "[models.m]\nfile = 'm.prism'\n"))
    assert verdicts(audit) == ["agrees", "agrees", "refuted"]


def test_a_threshold_is_about_the_values_that_are_set(paper, tmp_path):
    (tmp_path / "m.prism").write_text(
        "ctmc const double a; module m x : [0..1]; [] x=0 -> a : (x'=1); [] x=1 -> 1 : (x'=0); "
        "endmodule"
    )
    claim = "[[claims]]\nlabel = 'c'\nclaim = 'S>=0.9 [ x=0 ]'\nset = { a = 0.01 }\n"
    assert verdicts(relisym.audit(paper(claim, "[models.m]\nfile = 'm.prism'\n"))) == ["proved"]


def test_a_fraction_in_a_cell_is_exact(paper):
    text = "lambda,mu=1\n0.3,11\n0.3,22/2\n0.3,\\frac{22}{2}"
    assert verdicts(relisym.audit(paper(table(text)))) == ["agrees", "refuted", "refuted"]


def test_what_cannot_be_read_costs_the_others_nothing(paper):
    claims = "".join(
        f"[[claims]]\nlabel = '{n}'\nclaim = '{text}'\n"
        for n, text in enumerate(("mttf = (", "mttf = 65.0", "reliability(t) = 0.5"))
    )
    path = paper(claims + table("lambda,mu=1\n0.1,6five\n0.1,65\n0.1,65,1"))
    result = CliRunner().invoke(app, ["audit", str(path), "--json"])
    found = json.loads(result.stdout)
    assert (result.exit_code, len(found["results"]), len(found["unread"])) == (2, 2, 4)
    assert "the table, line 4: expected 2 cells" in result.stderr
    with pytest.raises(relisym.InputError) as caught:
        relisym.audit(path)
    assert verdicts(pickle.loads(pickle.dumps(caught.value)).audit) == ["agrees"] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lambda, nu=1\n1, 2", "'nu' is not a parameter"),
        ("lambda, mu\n1, 2", "nothing is claimed"),
        ("lambda, mttf, mttf\n1, 2, 2", "same heading"),
        ("lambda, mttf", "a row of figures"),
    ],
)
def test_a_faulty_table_is_named(paper, text, message):
    with pytest.raises(relisym.InputError, match=message):
        relisym.audit(paper(table(text)))


def test_refuted_claims_are_counted_apart_and_gathered(paper):
    rows = (
        ("a", "mttf = 64.8", ""),
        ("b", "mttf = 65.1", ""),
        ("c", "mttf = 50.0", "reading = 'reconstructed'"),
        ("d", "mttf = 50.0", "cause = 'slip'"),
        ("e", "1/mttf = 0.0200", "cause = 'slip'"),
        ("f", "mttf = 65.0", "cause = 'unfounded'"),
    )
    body = "[causes]\nunfounded = 'No.'\nslip = 'A term is lost.'\n"
    body += "".join(f"[[claims]]\nlabel = '{a}'\nclaim = '{b}'\n{c}\n" for a, b, c in rows)
    audit = relisym.audit(paper(body + "[[values]]\nlabel = 'v'\nquantity = 'mttf - 50'"))
    assert list(audit.tally().values()) == [0, 1, 3, 1, 1, 0]
    assert audit.counts()["refuted"] == 5
    assert [(found.refuted_as, found.labels) for found in audit.findings] == [
        ("printed", ("d", "e")),
        ("printed", ("a",)),
        ("last digit", ("b",)),
        ("reconstructed", ("c",)),
    ]
    assert float(audit.values[0].value) == 15


def workbook(path, rows, merged=(), result=None):
    """With `result`, each formula has that saved, as some libraries do without calculating."""
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for block in merged:
        book.active.merge_cells(block)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            for empty in (b"<v />", b"<v/>", b"<v></v>") if result else ():
                data = data.replace(empty, b"<v>%s</v>" % result)
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("result", [None, b"0"])
@pytest.mark.parametrize("edge", [["b", "c", "=1/2"], ["b", "=A2", 1]])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, edge, result):
    rows = [["from", "to", "rate"], ["a", "b", 1], edge, ["b", "a", 2]]
    with pytest.raises(relisym.InputError, match=r"row 3.*formula with no saved result"):
        relisym.load(workbook(tmp_path / "m.xlsx", rows, result=result))


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([["Rates"], [None, "a", "b", "c"], ["a", None, 1], ["b", 2], ["c", 2]], "A1:D1 C3:D3"),
        (
            [["from", "to", "rate"], ["a", "b", 1], [None, "c"], ["b", "a", 2], ["c", "a", 2]],
            "A2:A3 C2:C3",
        ),
    ],
)
def test_merged_cells_hold_their_content_in_each(tmp_path, rows, merged):
    model = relisym.load(workbook(tmp_path / "m.xlsx", rows, merged.split()), kind="ctmc")
    assert relisym.evaluate(model, "steady(c)")[0].value == "0.25"
