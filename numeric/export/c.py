"""A C99 source file that needs only the standard library and libm."""

import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import sympy as sp

from numeric.export.c_kernels import CKernel, c_identifier
from numeric.export.kernels import Module
from numeric.export.layout import comment, statement
from numeric.export.routine import NAN_OUTSIDE, Routine, argument_text, range_checks

_INCLUDES = "#include <float.h>\n#include <math.h>\n#include <stdlib.h>"
# What math.h and stdlib.h declare, in C99 or in common extensions, that a user might choose.
_DECLARED = """abs labs div rand random free exit main time system abort malloc calloc realloc qsort
atoi atof exp exp2 exp10 expm1 log log2 log10 log1p logb pow sqrt cbrt hypot sin cos tan asin acos
atan atan2 sinh cosh tanh asinh acosh atanh erf erfc gamma lgamma tgamma ceil floor round rint trunc
fabs fmod fmax fmin fma fdim modf frexp ldexp nan remainder finite drem scalb significand signgam
j0 j1 jn y0 y1 yn index select"""


def function_name(name: str) -> str:
    safe = c_identifier(name)
    declared = {f"{word}{suffix}" for word in _DECLARED.split() for suffix in ("", "f", "l")}
    return f"{safe}_" if safe in declared else safe


def c_file(routines: Sequence[Routine], header: Sequence[str]) -> str:
    module = Module()
    declarations, definitions = [], []
    for routine in routines:
        for note, head, body in _functions(routine, module):
            declarations.append(f"{note}\n{head};")
            definitions.append("\n".join([head, "{", *body, "}"]))
    own = "\n\n".join([*module.definitions, *definitions])
    runtime = _bundle(own)
    types = "typedef long double real;"
    if "rs_number" in own:
        types += f"\ntypedef {'long double _Complex' if 'rs_moved' in own else 'real'} rs_number;"
    return "\n\n".join([comment(header), _INCLUDES, *declarations, types, *runtime, own]) + "\n"


@cache
def _runtime() -> dict[str, str]:
    source = files("numeric.export.runtime").joinpath("routines.c").read_text("utf-8")
    parts = re.split(r"^/// (\w+)\n", source, flags=re.MULTILINE)
    return dict(zip(parts[1::2], map(str.strip, parts[2::2]), strict=True))


def _bundle(code: str) -> list[str]:
    """The routines that the code needs. Each uses only earlier ones, so one pass finds them."""
    used, kept = set(re.findall(r"\w+", code)), []
    for name, text in reversed(_runtime().items()):
        if name in used:
            kept.append(text)
            used.update(re.findall(r"\w+", text))
    return kept[::-1]


def _functions(routine: Routine, module: Module) -> list[tuple[str, str, list[str]]]:
    """The comment, head and body of each public function."""
    names = routine.names(c_identifier)
    signature = [f"double {name}" for name in names.values()]
    checks = [c for p in routine.arguments for c in range_checks(p, names[p.symbol], "floorl")]
    whole = ", ".join(str(int(bool(p.symbol.is_integer))) for p in routine.arguments)
    opening = [
        statement(f"const real rs_v[] = {{{', '.join(names.values()) or 0}}};"),
        statement(f"const int rs_whole[] = {{{whole or 0}}};"),
        statement(f"const int rs_allowed = {' && '.join(checks) or 1};"),
    ]

    def value(formula: sp.Expr) -> str:
        kernel = module.fresh("rs_formula")
        module.definitions.append(CKernel(module, names).definition(kernel, formula))
        ending = f"{len(names)}, {int(formula.has(sp.oo, -sp.oo))}"
        return f"rs_allowed ? rs_evaluate({kernel}, rs_v, rs_whole, {ending}) : NAN;"

    listed = [f"    {argument_text(p, names[p.symbol])}" for p in routine.arguments]
    texts = [
        *routine.description,
        "",
        NAN_OUTSIDE,
        *(["", "Arguments:", *listed] if listed else []),
    ]
    head = statement(f"double {routine.name}({', '.join(signature) or 'void'})", "")
    functions = [(comment(texts), head, [*opening, f"    return {value(routine.formula)}"])]
    if routine.gradient is not None:
        order = ", ".join(names[p] for p, _ in routine.gradient) or "nothing"
        note = comment([f"Fills `gradient` with the derivatives of {routine.name} in {order}."])
        arguments = ", ".join([*signature, "double *gradient"])
        head = statement(f"void {routine.name}_gradient({arguments})", "")
        body = [f"    gradient[{k}] = {value(s)}" for k, (_, s) in enumerate(routine.gradient)]
        unused = "    (void)rs_v, (void)rs_whole, (void)rs_allowed, (void)gradient;"
        functions.append((note, head, [*opening, *(body or [unused])]))
    return functions
