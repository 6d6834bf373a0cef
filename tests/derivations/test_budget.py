"""Time limits fire, nest, and count only their own thread."""

import hashlib
import sys
import threading
import time

import pytest

from derivations.budget import Patience, attempt, raised_budget, time_limit
from derivations.errors import LimitError


def spin():
    while True:
        pass


def test_a_limit_stops_endless_work_and_names_itself():
    with (
        pytest.raises(LimitError, match=r"the loop passed the limit of 0\.02 s; --budget 4"),
        raised_budget(2),
        time_limit(0.01, "the loop"),
    ):
        spin()


def test_an_inner_attempt_does_not_swallow_an_outer_limit():
    with pytest.raises(LimitError, match="the whole"), time_limit(0.01, "the whole"):
        attempt(spin, 1e6)


def test_an_outer_limit_outlives_an_inner_one():
    with time_limit(1e6, "the whole"):
        assert attempt(spin, 0.01) is None


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="needs a thread's clock")
def test_another_thread_does_not_use_up_a_limit():
    def busy():
        while time.thread_time() < 0.5:
            hashlib.sha256(bytes(100_000))

    other, patience = threading.Thread(target=busy), Patience(0.1)
    with time_limit(0.1, "waiting"):
        other.start()
        other.join()
    assert not patience.is_over()


def test_an_interruption_in_a_destructor_is_repeated_and_not_printed():
    class Slow:
        def __del__(self):
            spin()

    hook = sys.unraisablehook
    with pytest.raises(LimitError), time_limit(0.01, "the loop"):
        Slow()
        spin()
    assert sys.unraisablehook is hook
