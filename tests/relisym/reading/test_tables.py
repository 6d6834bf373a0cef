"""Chains from tables and matrices, as people save them."""

import datetime
import pickle
import warnings
from fractions import Fraction

import numpy as np
import openpyxl
import pytest
import sympy as sp
import typer
from scipy import sparse, stats
from typer.testing import CliRunner

import relisym
from derivations import limits
from derivations.errors import ModelWarning
from relisym.cli.model_options import with_model_options
from relisym.language import Scope
from relisym.reading.distributions import law_text
from relisym.reading.entries import Entry
from relisym.reading.laws import LIFE_LAWS, read_law

# By detailed balance the shares of a, b and c are as 1 : 1/50 : 1/5000.
SHARE = float(Fraction(1, 5101))
EDGES = "from,to,rate\na,b,0.002\nb,a,0.1\nb,c,0.001\nc,b,0.1\n"
MATRIX = ",a,b,c\na,-0.002,0.002,0\nb,0.1,-0.101,0.001\nc,0,0.1,-0.1\n"
RATES = ",a,b,c\na,,0.002,\nb,0.1,,0.001\nc,,0.1,\n"
STEPS = ",a,b,c\na,0.998,0.002,0\nb,0.1,0.899,0.001\nc,0,0.1,0.9\n"
Q = np.array([[-0.002, 0.002, 0], [0.1, -0.101, 0.001], [0, 0.1, -0.1]])


@pytest.fixture
def saved(tmp_path):
    def save(content, name="chain.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def number(model, quantity="steady(c)", **values):
    return pytest.approx(float(relisym.evaluate(model, quantity, values=values)[0].value), 1e-14, 0)


def rows_of(text):
    return [line.split(",") for line in text.splitlines()]


def text_of(rows):
    return "\n".join(map(",".join, rows))


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVINGS = {
    "plain": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "doubled returns": lambda text: text.replace("\n", "\r\r\n") + "\x1a",
    "decimal commas": european,
    "declared delimiter": lambda text: "sep=;\r\n" + european(text),
    "quoted decimal commas": lambda text: text_of(
        [f'"{c}"' for c in european(r).split(";")] for r in text.split()
    ),
    "titles": lambda text: "Rates from the log, up to May\n,,\n\n" + text.replace("\n", "\n,,\n"),
    "spaces": lambda text: text.replace(",", " ,\u00a0").replace("\n", " \t\n"),
    "margin": lambda text: text_of(["", *row, ""] for row in rows_of(text)),
    "header case": lambda text: text.split("\n")[0].upper() + text[text.index("\n") :],
    "reversed columns": lambda text: text_of(row[::-1] for row in rows_of(text)),
    "exponents and minus signs": lambda text: text.replace("0.001", "1.0E-03").replace("-", "−"),
    "comments": lambda text: f"# by hand\n```\n{text}```\n",
    "totals": lambda text: text + "Total,,0.2\n",
}


@pytest.mark.parametrize("table", [EDGES, MATRIX, STEPS], ids=["edges", "generator", "steps"])
@pytest.mark.parametrize("saving", SAVINGS)
def test_a_table_reads_the_same_however_it_is_saved(saved, table, saving):
    assert number(saved(SAVINGS[saving](table))) == SHARE


@pytest.mark.parametrize(
    ("table", "last"),
    [
        (EDGES.replace("from,to,rate", "Source state,ToState,Rate (1/h)"), "c"),
        (EDGES.replace("from,to,rate", "Из,В,Интенсивность"), "c"),
        (EDGES.replace(",", "  ").replace("0.002", "1/500").replace("0.1", "10%"), "c"),
        (EDGES + "a,a,-0.002\n", "c"),
        (EDGES.replace("from,to,rate", "State,Next state,lambda"), "c"),
        (EDGES.replace("from,to,rate", "Origen,Destino,Tasa"), "c"),
        (EDGES.replace("0.001", "1\u0415-3").replace("0.002", "2 x 10^-3"), "c"),
        (EDGES.replace("c", "# 3"), '"# 3"'),
        (EDGES + "#c,a,5\n", "c"),
        (EDGES + ",,,,MTBF,500\n", "c"),
        ("from,to,rate,unit\na,b,2,pump\nb,a,100,crew\nb,c,1,fan\nc,b,100,crew\n", "c"),
        ("from to rate\n1 1 2 2\n2 2 1 100\n3 2 3 1\n4 3 2 100\n", "3"),
        ("from,to,rate\nstart,end,1/500\nend,start,1/10\nend,c,1/1000\nc,end,1/10\n", "c"),
        (",,To\n," + MATRIX.replace("\n", "\n,").replace("\n,a", "\nFrom,a"), "c"),
        ("To" + MATRIX, "c"),
        ("from,to,rate\nABCD,aBCD,2\naBCD,ABCD,100\naBCD,abCD,1\nabCD,aBCD,100\n", "abCD"),
        (MATRIX[1:], "c"),
        (MATRIX.replace(",0\n", ",\n").replace("-0.002", "(0.002)"), "c"),
        (text_of(row[1:] for row in rows_of(MATRIX)), "c"),
        (text_of(rows_of(MATRIX)[1:]), "c"),
        (text_of(row[1:] for row in rows_of(MATRIX)[1:]), "2"),
        (MATRIX.translate(str.maketrans("abc", "012")), "2"),
    ],
)
def test_other_layouts(saved, table, last):
    assert number(saved(table), f"steady({last})") == SHARE


@pytest.mark.parametrize(
    ("names", "page"),
    [
        (("оба", "один", "отказ"), "cp1251"),
        (("Справний", "Її ремонт", "Відмова"), "cp1251"),
        (("\u0420", "\u0412", "\u041e"), "cp1251"),
        (("работа", "ремонт", "отказ"), "cp866"),
        (("работа", "ремонт", "отказ"), "koi8-r"),
        (("bon", "dégradé", "arrêté"), "cp1252"),
        (("gut", "mäßig", "Störung"), "cp1252"),
        (("bon", "dégradé", "arrêté"), "mac-roman"),
        (("działa", "zużyty", "błąd"), "cp1250"),
    ],
)
def test_a_code_page_is_recognised_and_announced(saved, names, page):
    body = EDGES[13:].translate(dict(zip(map(ord, "abc"), names, strict=True)))
    path = saved((EDGES[:13] + body).encode(page))
    with pytest.warns(ModelWarning, match="--encoding"):
        assert relisym.load(path).family.states == names
    assert number(relisym.load(path, encoding=page), f'steady("{names[2]}")') == SHARE


@pytest.mark.parametrize(
    ("table", "flag", "options"),
    [
        (text_of(zip(*rows_of(MATRIX), strict=True)), "--transposed", {"transposed": True}),
        (text_of(zip(*rows_of(STEPS), strict=True)), "--transposed", {"transposed": True}),
        ("to\\from" + RATES, "--no-transposed", {"transposed": False, "kind": "ctmc"}),
        (
            ",,From\n,,a,b,c\nTo,a,,0.1\n,b,0.002,,0.1\n,c,,0.001\n",
            "--transposed",
            {"transposed": True, "kind": "ctmc"},
        ),
        ("from,to,MTBF\na,b,2\nb,a,100\nb,c,1\nc,b,100", "'MTBF'.*--kind", {"kind": "ctmc"}),
        (EDGES.replace("0.001", '"1/1,000"'), "--decimal", {"decimal": "point"}),
        (EDGES.replace("rate", "weight"), "--kind", {"kind": "ctmc"}),
        (EDGES[13:], "--kind", {"kind": "ctmc"}),
        (RATES, "--kind", {"kind": "ctmc"}),
        ("from;to;rate\na;b;20\nb;a;1.000\nb;c;10\nc;b;1.000", "--decimal", {"decimal": "comma"}),
        (
            "from\tto\trate\na\tb\t20\nb\ta\t1,000\nb\tc\t1\nc\tb\t100",
            "--decimal",
            {"decimal": "point"},
        ),
        (("古蛾订具\n" + EDGES).encode("gbk"), "--encoding", {"encoding": "gbk"}),
    ],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(saved, table, flag, options):
    with pytest.raises(relisym.InputError, match=flag):
        relisym.load(saved(table))
    assert number(relisym.load(saved(table), **options)) == SHARE


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (EDGES.replace("0.002", "0,002"), "line 2: 0,002 looks like one number"),
        (EDGES.replace("0.001", "-0.001"), "line 4: the rate of b -> c is negative"),
        (EDGES.replace("0.001", "n/a"), "line 4: .*not a number"),
        (EDGES.replace("0.001", "01/02/2024"), "date"),
        (EDGES.replace("0.001", "2-Jan"), "date"),
        (EDGES.replace("0.001", ""), "line 4: a transition needs"),
        (EDGES.replace("0.001", '0.001,"note'), "never closed"),
        (EDGES.replace("rate", "probability"), "out of state 'a' sum to 0.002, not 1"),
        (EDGES.replace("c,b", "down,b").replace("b,c", "b,Down"), "line 5: 'down' looks like"),
        (EDGES.replace("c,b", "no go,b").replace("b,c", "b,no_go"), "'no go' looks like 'no_go'"),
        (EDGES.replace("0.001", "1/1,000"), "line 4: 1/1,000 looks like one number"),
        (EDGES.replace("0.001", '"1/(1,000)"'), "line 4: .*thousands"),
        (EDGES + "to,from,rate\nd,c,1\n", "line 6: a second table"),
        ("from,to,rate,unit\na,b,2,per year\nb,a,1,per hour\n", "line 3: the units differ"),
        (MATRIX.replace("-0.101", "-0.11"), "line 3: .* sum to -0.009, not 0"),
        (MATRIX.replace("c,0", "d,0"), "'d' has a row but no column"),
        (MATRIX.replace("0.002,0\n", "0,002,0\n"), "line 2: .*decimal commas"),
        (MATRIX.replace("0.002,0\n", '0.002,=""\n'), "line 2: a -> c"),
        ("", "no table"),
        (b"\xd0\xcf\x11\xe0\0\0", "save this workbook as xlsx"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(saved, table, message):
    with pytest.raises(relisym.InputError, match=message):
        relisym.load(saved(table))


@pytest.mark.parametrize("twin", ["ok", "\u041e\u041a"])
def test_a_short_name_in_two_spellings_is_pointed_out(saved, twin):
    with pytest.warns(ModelWarning, match=f"line 3: '{twin}' looks like 'OK'"):
        relisym.load(saved(f"from,to,rate\nOK,down,1\ndown,{twin},3\n"))


def test_names_in_cells_become_parameters(saved):
    path = saved("from;to;rate\nup;down;0,5*lambda\ndown;up;e\n")
    model = relisym.load(path, up="up", initial="down")
    assert relisym.check(model, "availability = e/(e + lambda/2)")[0].verdict == "proved"
    assert relisym.evaluate(model, "P(down, 0)", values={"e": 1, "lambda": 1})[0].value == "1"


def test_probabilities_rounded_to_six_digits_are_adjusted_with_a_warning(saved):
    path = saved("from,to,probability\na,b,0.333333\na,c,0.666666\n")
    with pytest.warns(ModelWarning, match="0.999999"):
        assert number(path) == 2 / 3


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(
                [float(c) if isinstance(c, str) and c[:1] in tuple("-0") else c for c in row]
            )
    book.save(path)
    return path


def test_workbooks(tmp_path):
    path = tmp_path / "chain.xlsx"
    assert (
        number(workbook(path, notes=[["Read me"]], data=[["Title"], [], *rows_of(MATRIX)])) == SHARE
    )
    workbook(path, old=rows_of(EDGES.replace("0.1", "0.3")), new=rows_of(EDGES))
    with pytest.raises(relisym.InputError, match="--sheet"):
        relisym.load(path)
    assert number(relisym.load(path, sheet="new")) == SHARE
    for cell, message in (("=1/500", "no saved result"), (datetime.date(2024, 1, 2), "date")):
        with pytest.raises(relisym.InputError, match=f"sheet data, row 2: .*{message}"):
            relisym.load(workbook(path, data=[["", "a", "b"], ["a", None, cell], ["b", 3]]))


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, sparse.coo_matrix, sp.Matrix, np.ndarray.tolist]
)
def test_matrices_from_python(form):
    assert number(relisym.model("ctmc", matrix=form(Q), states=list("abc"))) == SHARE
    assert number(relisym.model("dtmc", matrix=form(Q + np.eye(3))), "steady(2)") == SHARE
    with pytest.raises(relisym.InputError, match="transposed=True"):
        relisym.model("ctmc", matrix=form(Q.T))
    assert number(relisym.model("ctmc", matrix=form(Q.T), transposed=True), "steady(2)") == SHARE


def test_a_sympy_matrix_keeps_its_symbols():
    a, b = sp.symbols("a b")
    model = relisym.model("ctmc", matrix=sp.Matrix([[-a, a], [b, -b]]), up=[0])
    assert relisym.derive(model, "availability")[0].formula == "b/(a + b)"


@pytest.mark.parametrize("matrix", [np.ones((2, 3)), np.ones(3), Q * np.nan, Q * 1j, [[0, 1], [1]]])
def test_a_faulty_matrix_is_refused(matrix):
    with pytest.raises(relisym.InputError, match="model, matrix"):
        relisym.model("ctmc", matrix=matrix)


def test_a_large_chain_keeps_its_rewards_and_parameters(saved):
    size = 300
    ring = [f"{k} -> {(k + 1) % size} : {k + 1}*a" for k in range(size)]
    listed = relisym.model(
        "ctmc", transitions=ring, initial=0, parameters=["a"], rewards={"laps": {"0 -> 1": 1}}
    )
    assert number(pickle.loads(pickle.dumps(listed)), "mean(laps)", a=2) == float(
        2 / sp.harmonic(size)
    )
    table = "from,to,rate\n" + "\n".join(
        edge.replace(" -> ", ",").replace(" : ", ",") for edge in ring
    )
    assert number(saved(table), "steady(0)", a=2) == float(1 / sp.harmonic(size))


def test_the_flags_reach_the_reader(saved):
    app = typer.Typer()

    @app.command()
    @with_model_options
    def show(model: str) -> None:
        print(relisym.evaluate(model, "mttf"))

    flags = ["--kind", "ctmc", "--up", "a,b", "--initial", "b"]
    assert "51000" in CliRunner().invoke(app, [str(saved(EDGES[13:])), *flags]).output


TOML = """kind = "ctmc"
initial = "цел"
transitions = ["цел -> отказ : a", "отказ -> цел : 0.75"]
[parameters]
a = 0.25
"""


@pytest.mark.parametrize(
    "content",
    [
        TOML.encode("utf-8-sig"),
        TOML.replace("\n", "\r\n").encode("utf-16"),
        TOML.encode("cp1251"),
        TOML.replace(".", ","),
        TOML.replace('kind = "ctmc"', "Kind\u00a0= “CTMC”").replace("[param", "[Param"),
    ],
)
def test_toml_reads_the_same_however_it_is_saved(saved, content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        assert number(saved(content, "model.toml"), "steady(отказ)") == 0.25


def test_a_comma_in_toml_that_may_mark_thousands_is_refused(saved):
    with pytest.raises(relisym.InputError, match=r"line 5.*decimals or thousands"):
        relisym.load(saved(TOML.replace("0.25", "1,250"), "model.toml"))


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(relisym.LimitError, match="limit of 32 MB"):
        relisym.load(tmp_path / "big.csv")


@pytest.mark.parametrize(
    "frozen",
    [
        stats.expon(scale=3),
        stats.weibull_min(2.5, 0, 4),
        stats.gamma(a=1.5, scale=2),
        stats.erlang(3, scale=0.5),
        stats.chi2(3, scale=2),
        stats.rayleigh(scale=2),
        stats.lognorm(0.5, scale=3),
        stats.gompertz(0.2, scale=4),
        stats.uniform(1, 4),
        stats.weibull_min(1.5, loc=0.5, scale=3),
        stats.fisk(3, scale=2),
        stats.lomax(2.5, scale=4),
        stats.invgauss(0.25, scale=8),
        stats.wald(scale=3),
        stats.truncnorm(-1.5, np.inf, loc=3, scale=2),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_scipy_distribution_is_the_same_law(frozen):
    law = read_law(Entry(frozen, "test"), Scope(), LIFE_LAWS)
    assert float(law.survival(sp.Integer(2))) == pytest.approx(frozen.sf(2), rel=1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.weibull_min(2, loc=-1), "loc=0"),
        (stats.cauchy(), "cauchy is not supported"),
        (stats.expon, "frozen"),
        (stats.expon(scale=[1, 2]), "array"),
    ],
)
def test_an_unsupported_scipy_distribution_is_refused(given, message):
    with pytest.raises(relisym.InputError, match=message):
        law_text(given)


def test_a_scipy_distribution_works_as_a_lifetime():
    costs = {"preventive_cost": 1, "failure_cost": 5}
    model = relisym.model("replacement", lifetime=stats.weibull_min(2, scale=10), **costs)
    assert number(model, "minimal_repair.time") == 10 / 5**0.5
