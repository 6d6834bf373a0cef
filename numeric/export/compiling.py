"""Compiling exported C, so that it can be tested before it is handed over."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

from derivations import limits
from derivations.budget import over_budget, scaled
from derivations.errors import NotEstablishedError


def compiled(code: str) -> ctypes.CDLL | None:
    """The code as a loaded library; None if no C compiler is on the path."""
    compiler = next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)
    if compiler is None:
        return None
    seconds = scaled(limits.COMPILING_SECONDS)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source, library = (str(Path(folder, name)) for name in ("export.c", "export.so"))
        Path(source).write_text(code, encoding="utf-8")
        command = [compiler, "-std=c99", "-O1", "-shared", "-fPIC", "-o", library, source, "-lm"]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=seconds)
            if done.returncode == 0:
                return ctypes.CDLL(library)
        except subprocess.TimeoutExpired:
            raise over_budget(f"compiling passed the limit of {seconds:g} s") from None
        except OSError:  # the compiler cannot be run, or its output cannot be loaded here
            return None
    errors = [line.partition("error")[2] for line in done.stderr.splitlines() if "error" in line]
    raise NotEstablishedError(f"the C code did not compile{errors[0] if errors else ''}")
