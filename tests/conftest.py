from collections import Counter
from pathlib import Path

import pytest

import relisym
from derivations.algebra.guards import guarded_sympy


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in items:
        if marker := item.get_closest_marker("one_in"):
            if cases[item.function] % marker.args[0]:
                item.add_marker(pytest.mark.sweep)
            cases[item.function] += 1


@pytest.fixture(scope="session", autouse=True)
def at_the_root():
    """Tests name the examples and the docs as a reader at the top of the repository would."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(Path(__file__).parent.parent)
        yield


@pytest.fixture(scope="session", autouse=True)
def as_inside_a_call():
    """Many tests call the lower layers, which run only under the public functions' guards."""
    with guarded_sympy():
        yield


@pytest.fixture(scope="session")
def full_audit():
    """The raised budget keeps a slow machine from losing a proof to a time limit."""
    return relisym.audit(budget=2)
