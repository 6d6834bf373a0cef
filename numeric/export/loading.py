"""Running exported Python in this process."""

from collections.abc import Callable
from functools import lru_cache, update_wrapper
from typing import Any

from derivations.errors import InputError, suggestion


@lru_cache(maxsize=16)
def _namespace(code: str) -> dict[str, Any]:
    namespace: dict[str, Any] = {"__name__": "relisym_export"}
    # The code is our own output, in which users' text appears only as identifiers and strings.
    exec(compile(code, "<relisym export>", "exec"), namespace)  # noqa: S102
    return namespace


class _Exported:
    """An exported function that pickles as its source, since it has no module to be found in."""

    def __init__(self, code: str, name: str) -> None:
        self._source = code, name
        self._function = _namespace(code)[name]
        update_wrapper(self, self._function)

    def __call__(self, **arguments: Any) -> Any:
        return self._function(**arguments)

    def __reduce__(self) -> tuple[object, ...]:
        return load_function, self._source

    def __repr__(self) -> str:
        return f"<exported function {self._source[1]}>"


def load_function(code: str, name: str) -> Callable[..., Any]:
    if not code.startswith('"""'):
        raise InputError("only a Python export can be called in this process")
    names = _namespace(code)["__all__"]
    if name not in names:
        raise InputError(f"the export has no function '{name}'{suggestion(name, names)}")
    return _Exported(code, name)
