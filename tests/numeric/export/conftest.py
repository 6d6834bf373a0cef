import ctypes
import re
import shutil
import subprocess

import pytest

import relisym
from verify.exports.points import trial_points


@pytest.fixture(autouse=True, scope="module")
def short_self_test():
    """These tests bring their own true values, so the self-test need not take its full time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("relisym.commands.export.trial_points", lambda *a: trial_points(*a[:-1], 1))
        patch.setattr("verify.confirmation._POINTS", 1)
        yield


@pytest.fixture
def compile_c(tmp_path):
    """Compiles with every warning an error, and gives the library."""
    if not shutil.which("cc"):
        pytest.skip("no C compiler")

    def build(code):
        source = tmp_path / f"export{len(list(tmp_path.iterdir()))}.c"
        source.write_text(code, encoding="utf-8")
        flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-shared", "-fPIC"]
        library = source.with_suffix(".so")
        done = subprocess.run(["cc", *flags, "-o", library, source, "-lm"], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return ctypes.CDLL(str(library))

    return build


@pytest.fixture(params=["python", "c"])
def exported(request):
    """Exports one quantity, as a function of keywords. With `gradient`, that gives a dict."""

    def build(model, quantity, gradient=False):
        export = relisym.export(model, f"f={quantity}", to=request.param, gradient=gradient)
        if request.param == "python":
            return export.function("f_gradient" if gradient else "f")
        library = request.getfixturevalue("compile_c")(export.code)
        names = re.findall(r"double (\w+)", re.search(r"double f\((.*?)\)", export.code, re.S)[1])
        defaults = {symbol.name: float(value) for symbol, value in model.defaults.items()}
        library.f.restype = ctypes.c_double

        def call(**given):
            arguments = [ctypes.c_double((defaults | given)[name]) for name in names]
            if not gradient:
                return library.f(*arguments)
            slopes = (ctypes.c_double * len(names))()
            library.f_gradient(*arguments, slopes)
            return dict(zip(names, slopes, strict=True))

        return call

    return build
