"""A Python module that needs only NumPy, and SciPy for special functions."""

from collections.abc import Sequence

import sympy as sp

from derivations.algebra.parameters import Parameter
from numeric.export.bundling import bundle, reserved_names
from numeric.export.kernels import Module
from numeric.export.layout import LINE, docstring, unbroken, wrapped
from numeric.export.python_kernels import PythonKernel
from numeric.export.routine import NAN_OUTSIDE, Routine, argument_text, identifier, numeric_ends

_RESULT = "NDArray[np.float64]"
_USAGE = f"Arguments are given by keyword, and broadcast like those of a ufunc. {NAN_OUTSIDE}"
_FORMULAS = "# The formulas. `m` is the arithmetic: doubles, or decimals where those fall short."
_RUNTIME = "# What the formulas run on. Nothing below depends on the model."


def function_name(name: str) -> str:
    safe = identifier(name)
    return f"{safe}_" if safe in reserved_names() else safe


def python_module(routines: Sequence[Routine], header: Sequence[str]) -> str:
    module, public, names = Module(), [], []
    for routine in routines:
        public += _functions(routine, module)
        names += [routine.name, *[f"{routine.name}_gradient"] * (routine.gradient is not None)]
    own = "\n\n\n".join([*public, _FORMULAS, *module.definitions])
    imports, runtime = bundle(own)
    exported = wrapped("__all__ = [", ", ".join(f'"{name}"' for name in names), "]")
    top = "\n\n".join([docstring(header, ""), imports, exported])
    return "\n\n\n".join([top, own, _RUNTIME, runtime]) + "\n"


def _functions(routine: Routine, module: Module) -> list[str]:
    names = routine.names(identifier)
    ranges = module.fresh("_RANGES")
    ends = (unbroken(_range_text(p)) for p in routine.arguments)
    module.definitions.append(wrapped(f"{ranges} = [", ", ".join(ends), "]"))

    def call(formula: sp.Expr, opening: str, closing: str, plain: bool = False) -> str:
        kernel = module.fresh("_formula")
        module.definitions.append(PythonKernel(module, names).definition(kernel, formula))
        arguments = ", ".join([kernel, ranges, *names.values(), *["plain=True"] * plain])
        return wrapped(f"{opening}_evaluate(", arguments, f"){closing}")

    def definition(name: str, result: str, texts: Sequence[str], *body: str) -> str:
        each = [
            f"{names[p.symbol]}: ArrayLike{default_text(p, routine)}" for p in routine.arguments
        ]
        head = f"def {name}({', '.join(['*', *each] if each else [])}) -> {result}:"
        if len(head) > LINE:
            head = "\n    ".join([f"def {name}(", *(f"{a}," for a in ["*"] * bool(each) + each)])
            head += f"\n) -> {result}:"
        listed = [
            f"    {argument_text(p, names[p.symbol])}" + "; not used" * (p.symbol in routine.unused)
            for p in routine.arguments
        ]
        texts = [*texts, "", _USAGE, *(["", "Arguments:", *listed] if listed else [])]
        return "\n".join([head, docstring(texts, "    "), *body])

    body = call(routine.formula, "    return ", "", routine.never_cancels)
    functions = [definition(routine.name, _RESULT, routine.description, body)]
    if routine.gradient is not None:
        entries = (call(slope, f'        "{names[p]}": ', ",") for p, slope in routine.gradient)
        texts = [f"The partial derivatives of {routine.name}, under the names of its arguments."]
        result = f"dict[str, {_RESULT}]"
        name = f"{routine.name}_gradient"
        functions.append(definition(name, result, texts, "    return {", *entries, "    }"))
    return functions


def _float(value: float) -> str:
    return repr(value).replace("inf", "np.inf")


def _range_text(parameter: Parameter) -> str:
    low, high = map(_float, numeric_ends(parameter))
    return f"({low}, {high}, {bool(parameter.symbol.is_integer)})"


def default_text(parameter: Parameter, routine: Routine) -> str:
    """The model's value as a default. An argument with no effect gets any value in its range."""
    if parameter.value is not None:
        return f" = {_float(float(parameter.value))}"
    low, high = numeric_ends(parameter)
    return f" = {_float(min(max(1.0, low), high))}" if parameter.symbol in routine.unused else ""
