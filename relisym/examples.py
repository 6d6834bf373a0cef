"""The example files, in a clone or in an installed wheel."""

import re
from importlib.metadata import files
from pathlib import Path

from derivations.errors import InputError, suggestion
from relisym.writing import write_atomically

_COMMENT = re.compile(r"\s*(?:#|//|<!--)\s*(.*?)\s*(?:-->)?")
_TITLE = re.compile(r'title = "(.*)"')
_OTHER_FILE = re.compile(r"""\bfile\s*=\s*["']([^"'/\\]+)["']""")
_WITHOUT_COMMENTS = {".csv": "A chain as a table of transitions.", ".ipynb": "A Jupyter notebook."}


def example_files() -> dict[str, Path]:
    clone = Path(__file__).parent.parent
    if (clone / "setup.cfg").is_file() and (clone / "examples").is_dir():
        paths = list((clone / "examples").iterdir())
    else:
        installed = (file for file in files("relisym") or () if file.parent.name == "examples")
        paths = [Path(str(file.locate())) for file in installed]
    return {path.name: path for path in sorted(paths) if path.is_file()}


def summary(path: Path) -> str:
    """The first sentence of the comment that opens the file."""
    lines: list[str] = []
    for line in path.read_text("utf-8").splitlines():
        if not lines and (title := _TITLE.fullmatch(line)):
            return f"{title[1]}."
        if comment := _COMMENT.fullmatch(line):
            lines.append(comment[1])
        elif not line.startswith("<?xml"):
            break
    sentences = re.split(r"(?<=[.?])\s", " ".join(lines))
    return sentences[0] or _WITHOUT_COMMENTS.get(path.suffix, "")


def write_example(name: str, output: Path | None = None) -> list[Path]:
    """Copy an example, and the files that it names, without changing any file that exists."""
    known = example_files()
    named = (n for n in (name, f"{name}.toml", *known) if name in (n, Path(n).stem) and n in known)
    if (found := next(named, None)) is None:
        raise InputError(f"there is no example '{name}'{suggestion(name, known)}")
    target = output or Path(found)
    if target.is_dir():
        target /= found
    copies = {target: known[found]}
    for other in _OTHER_FILE.findall(known[found].read_text("utf-8")):
        copies[target.with_name(other)] = known[other]
    for path, source in copies.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == source.read_bytes()):
            raise InputError(f"{path} exists, and differs from the example; use -o FOLDER")
    for path, source in copies.items():
        write_atomically(path, source.read_bytes())
    return list(copies)
