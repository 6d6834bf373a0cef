"""The examples that `help()` shows for the public classes."""

import doctest

import pytest

import relisym

SLOW = ("Audit", "AuditedClaim", "Export", "Plot")
CLASSES = [name for name in relisym.__all__ if name[0].isupper() and not name.endswith("Error")]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.sweep] * (name in SLOW)) for name in CLASSES]
)
def test_a_public_class_has_an_example_that_runs(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(relisym, name), name, globs={}):
        runner.run(example)
    assert runner.tries
    assert not runner.failures
