"""Whole commands, start-up included."""

import sys

from benchmarks.measuring import Row, command_time, judged, process_time, seconds


def run() -> list[Row]:
    usage = command_time("--help", repeats=5)
    derive = command_time("derive", "examples/pumps.toml", "mttf", repeats=7)
    floor = process_time([sys.executable, "-c", "import sympy"], repeats=7)
    measured = f"{seconds(derive)}; `import sympy` {seconds(floor)}, {derive / floor:.2g} times"
    return [
        ("`relisym --help`", seconds(usage), judged("under 0.3 s", usage < 0.3)),
        (
            "`relisym derive examples/pumps.toml mttf`",
            measured,
            judged("within 0.2 s of the import", derive - floor < 0.2),
        ),
    ]
