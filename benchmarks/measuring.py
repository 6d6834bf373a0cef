"""Running one measurement in a process of its own, so that memory and limits are its own too."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
Row = tuple[str, str, str]  # the work, what was measured, and the target

_LEAST_SPAN = 0.3


def least_time(work: Callable[[], object], repeats: int = 1) -> float:
    """The least processor time of some runs.

    Under a limit on processor time its clock moves in ticks of milliseconds, so work that may be
    repeated is averaged over many ticks.
    """
    times = []
    for _ in range(repeats):
        start, calls = time.process_time(), 0
        while not calls or (repeats > 1 and time.process_time() - start < _LEAST_SPAN):
            work()
            calls += 1
        times.append((time.process_time() - start) / calls)
    return min(times)


def apart(job: Callable[..., dict[str, Any]], *arguments: Any, cap: int) -> dict[str, Any] | None:
    """A job's results and peak `megabytes`; None if it passes `cap` seconds of processor time."""
    request = json.dumps([job.__module__, job.__name__, arguments, cap])
    command = [sys.executable, "-m", "benchmarks.measuring", request]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    if done.returncode < 0:
        return None
    if done.returncode:
        raise RuntimeError(f"{job.__name__}{arguments} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def command_time(*arguments: str, repeats: int = 1, status: int = 0) -> float:
    """The least processor time of a relisym command, with its start-up and its child processes."""
    return process_time([sys.executable, "-m", "relisym", *arguments], repeats, status)


def process_time(command: list[str], repeats: int = 1, status: int = 0) -> float:
    times = []
    for _ in range(repeats):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
        if done.returncode != status:
            raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def seconds(value: float) -> str:
    return f"{value:.0f} s" if value >= 10 else f"{value:.2g} s"


def judged(target: str, is_met: bool | None) -> str:
    return {True: f"{target}: met", False: f"{target}: **missed**", None: target}[is_met]


if __name__ == "__main__":
    from importlib import import_module

    module, name, given, limit = json.loads(sys.argv[1])
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit + 1))
    results = getattr(import_module(module), name)(*given)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print("\n" + json.dumps({**results, "megabytes": peak}))
