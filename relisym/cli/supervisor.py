"""Running a command in a child process, so that a time limit or Ctrl-C can always stop it.

Python sees a signal or another thread only between its own steps, and one call into FLINT or a
solver can take hours. The kernel can end such a call, but only with its process. So the work is
done in a child, and the parent stays to say what happened and to set the exit status.
"""

import gc
import mmap
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import NoReturn

from derivations.budget import backstop
from derivations.errors import LimitError
from relisym.cli.running import NO_ANSWER

INTERRUPTED = 130
_UNWINDING_SECONDS = 1.0
# A call that ends soon after the limit is worth the wait: the command then keeps its other results.
_OVERRUN_FACTOR = 2
_LEAST_OVERRUN_SECONDS = 10.0
_MESSAGE_BYTES = 1_024


def supervised(command: Callable[[], object]) -> NoReturn:
    """Run a command that ends by raising SystemExit. Without `fork`, as on Windows, just run it."""
    if not hasattr(os, "fork"):
        command()
        sys.exit()
    message = mmap.mmap(-1, _MESSAGE_BYTES)
    lifeline, held_by_parent = os.pipe()
    _flush()
    if child := os.fork():
        status = _wait_for(child, message)
        _flush()
        os._exit(status)  # the child has run the exit handlers
    os.close(held_by_parent)
    status = _work(command, lifeline, message)
    gc.freeze()  # collecting SymPy's objects at exit would cost a tenth of a second
    sys.exit(status)


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):
            stream.flush()


def _work(command: Callable[[], object], lifeline: int, message: mmap.mmap) -> int:
    def end_with_parent() -> None:
        os.read(lifeline, 1)
        os._exit(NO_ANSWER)

    def interrupt_once(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # both the terminal and the parent send it
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt_once)
    threading.Thread(target=end_with_parent, daemon=True).start()
    backstop.set(partial(_kernel_timer, message))
    try:
        command()
    except SystemExit as end:
        return int(end.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


@contextmanager
def _kernel_timer(message: mmap.mmap, seconds: float, error: LimitError) -> Iterator[None]:
    """Inner limits only choose among methods, so the timer serves the outermost one."""
    message[:] = str(error).encode()[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES)
    allowed = max(_OVERRUN_FACTOR * seconds, seconds + _LEAST_OVERRUN_SECONDS)
    outermost = backstop.set(None)
    try:
        signal.setitimer(signal.ITIMER_PROF, allowed)  # its signal, unhandled, ends the process
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        backstop.reset(outermost)


def _wait_for(child: int, message: mmap.mmap) -> int:
    interrupted = threading.Event()

    def send(number: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(child, number)

    def pass_on(*_: object) -> None:
        # Output files are safe even if the child is killed: they are replaced in one step.
        interrupted.set()
        send(signal.SIGINT)
        signal.setitimer(signal.ITIMER_REAL, _UNWINDING_SECONDS)

    signal.signal(signal.SIGALRM, lambda *_: send(signal.SIGKILL))
    signal.signal(signal.SIGINT, pass_on)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if interrupted.is_set():
        return INTERRUPTED
    if status >= 0:
        return status
    if status == -signal.SIGPROF:
        cause = message[:].decode(errors="ignore").rstrip()
    else:
        cause = f"the system ended the work ({signal.strsignal(-status)}), perhaps for memory"
    print(f"relisym: {cause}", file=sys.stderr)
    return NO_ANSWER
