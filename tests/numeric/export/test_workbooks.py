"""Workbooks, recalculated by LibreOffice at changed inputs, against mpmath."""

import os
import shutil
import subprocess
import warnings

import mpmath as mp
import openpyxl
import pytest

import relisym

PARAMETERS = {"lambda": 1e-3, "mu1": 0.1, "c": 2, "T": 50, "n": {"value": 3, "integer": True}}
MODEL = relisym.model(kind="formulas", parameters=PARAMETERS)
CHANGES = [
    {"lambda": 1e-14, "mu1_": 3e-7, "c_": 0.5, "T": 2, "t_": 7, "n": 1},
    {"lambda": 2e-4, "mu1_": 0.004, "c_": 3.5, "T": 40, "t_": 1e-3, "n": 20},
    {"lambda": 0.7, "mu1_": 5, "c_": 12, "T": 90, "t_": 3, "n": 4},
]
FORMULAS = {
    "F=1 - exp(-lambda*t)": lambda v: -mp.expm1(-v["lambda"] * v["t_"]),
    "pfd=1 - (1 - exp(-lambda*T))/(lambda*T)": lambda v: (
        1 + mp.expm1(-v["lambda"] * v["T"]) / (v["lambda"] * v["T"])
    ),
    "bell=exp(-mu1^2) - c^2": lambda v: mp.exp(-(v["mu1_"] ** 2)) - v["c_"] ** 2,
    "any=1 - (1 + lambda)^(-n)": lambda v: 1 - (1 + v["lambda"]) ** -v["n"],
    "tail=uppergamma(c, lambda*T)": lambda v: mp.gammainc(v["c_"], v["lambda"] * v["T"]),
    "mills=exp(T^2)*erfc(T)": lambda v: mp.exp(v["T"] ** 2) * mp.erfc(v["T"]),
    "best=piecewise(inf if c < 1, c otherwise)": lambda v: mp.inf if v["c_"] < 1 else v["c_"],
    "head=lowergamma(c, mu1)": lambda v: mp.gammainc(v["c_"], 0, v["mu1_"]),
    "far=erfc(c) + max(0, floor(mu1) - 4)*erf(lambda)": lambda v: (
        mp.erfc(v["c_"]) + max(0, mp.floor(v["mu1_"]) - 4) * mp.erf(v["lambda"])
    ),
}


def cells(book):
    places = {name: next(defined.destinations) for name, defined in book.defined_names.items()}
    return {name: book[page][place.replace("$", "")] for name, (page, place) in places.items()}


def recalculated(folder, cases):
    """The named values of each workbook with its changed inputs, from one run of LibreOffice."""
    if not (shutil.which("soffice") or os.environ.get("CI")):
        pytest.skip("LibreOffice is not installed")
    paths = [folder / f"changed{k}.xlsx" for k in range(len(cases))]
    for path, (source, changes) in zip(paths, cases, strict=True):
        book = openpyxl.load_workbook(source)
        for name, value in changes.items():
            cells(book)[name].value = value
        book.save(path)  # openpyxl drops the stored values, so none can be mistaken for a result
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run([*command, *paths], check=True, capture_output=True)
    books = (openpyxl.load_workbook(folder / "out" / path.name, data_only=True) for path in paths)
    return [{name: cell.value for name, cell in cells(book).items()} for book in books]


def pump_risk(rate, repair, time):
    generator = mp.matrix([[-2 * rate, 2 * rate, 0], [repair, -rate - repair, rate], [0, 0, 0]])
    return mp.expm(generator * time)[0, 2]


@pytest.mark.sweep
def test_libreoffice_agrees_with_mpmath_at_changed_inputs(tmp_path):
    formulas, pumps = tmp_path / "formulas.xlsx", tmp_path / "pumps.xlsx"
    relisym.export(MODEL, *FORMULAS, to="excel", output=formulas)
    relisym.export("examples/pumps.toml", "risk=1 - reliability(t)", to="excel", output=pumps)
    points = [(1e-9, 0.5, 8760), (1e-6, 1e-3, 1e-4), (0.3, 0.2, 4), (1e-3, 0.1, 0)]
    cases = [(formulas, change) for change in (*CHANGES, {"lambda": -1, "n": 2.5, "mu1_": None})]
    cases += [(pumps, dict(zip(("lambda", "mu", "t"), point, strict=True))) for point in points]
    found = recalculated(tmp_path, cases)
    with mp.workdps(60):
        for change, values in zip(CHANGES, found[:3], strict=True):
            given = {name: mp.mpf(value) for name, value in change.items()}
            for request, truth in FORMULAS.items():
                expected = pytest.approx(float(truth(given)), rel=1e-10, abs=0)
                assert float(values[request.partition("=")[0]]) == expected, (request, change)
        for point, values in zip(points, found[4:], strict=True):
            expected = float(pump_risk(*map(mp.mpf, point)))
            assert values["risk"] == pytest.approx(expected, rel=1e-10, abs=0), point
    assert [found[3][name] for name in ("F", "any", "bell")] == ["#N/A"] * 3


def test_cells_are_named_and_hold_both_formulas_and_values(tmp_path):
    path = tmp_path / "book.xlsx"
    export = relisym.export(MODEL, "R=exp(-mu1^2*t)", "N=-c^2", to="excel", output=path)
    assert export.names == ("R_", "N_")
    live = cells(openpyxl.load_workbook(path))
    assert {"lambda", "mu1_", "c_", "T", "t_", "n"} <= live.keys()
    assert "-(c_^2)" in live["N_"].value
    stored = cells(openpyxl.load_workbook(path, data_only=True))
    assert stored["R_"].value == pytest.approx(float(mp.exp("-0.01")), rel=1e-15)
    assert stored["N_"].value == -4
    before = path.read_bytes()
    relisym.export(MODEL, "R=exp(-mu1^2*t)", "N=-c^2", to="excel", output=path)
    assert path.read_bytes() == before


@pytest.mark.sweep
def test_a_tested_valve_keeps_its_digits_at_a_short_interval():
    model, text = "examples/tested-valve.toml", "steady(sticking)"
    with warnings.catch_warnings(action="ignore"):
        function = relisym.export(model, text, plain=True).function()
    # To first order, it sticks at the rate c*lambda and waits T/8 for the next partial stroke.
    assert function(T=1e-9) == pytest.approx(0.6 * 2e-6 * 1e-9 / 8, rel=1e-12, abs=0)


def test_a_result_with_no_digits_left_is_not_shown(tmp_path):
    path, text = tmp_path / "book.xlsx", "f=atan(c + lambda) - atan(c)"
    with pytest.warns(UserWarning, match="MISSES THE TARGET"):
        relisym.export(MODEL, text, to="excel", output=path, values={"lambda": "1e-15"})
    assert cells(openpyxl.load_workbook(path, data_only=True))["f"].value == "#N/A"


def test_user_text_stays_text(tmp_path):
    source, path = tmp_path / "=1+1<f>.toml", tmp_path / "book.xlsx"
    source.write_text('kind = "formulas"\n[parameters]\na = 2\n')
    relisym.export(source, "f=-a + 1", to="excel", output=path)
    everything = [cell for row in openpyxl.load_workbook(path)["Model"] for cell in row]
    assert sum(cell.data_type == "f" for cell in everything) == 1
    assert any(source.name in str(cell.value) for cell in everything)


@pytest.mark.parametrize(
    ("quantity", "name", "cause"),
    [
        ("lambertw(c)", "book.xlsx", "Lambert's W, which needs iteration"),
        ("sum(1/(j^j + c), j, 1, n)", "book.xlsx", "a sum with no closed form"),
        ("c", "book.csv", "must end in .xlsx"),
        ("c", None, "-o FILE.xlsx"),
    ],
)
def test_refusals_name_their_cause_and_write_nothing(tmp_path, quantity, name, cause):
    with pytest.raises(relisym.RelisymError, match=cause):
        relisym.export(MODEL, quantity, to="excel", output=name and tmp_path / name)
    assert not any(tmp_path.iterdir())
