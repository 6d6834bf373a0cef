"""Every family is declared, with a reference of its own."""

from inspect import isabstract

import pytest

from derivations.model.family import Family
from relisym.kinds import KINDS, kind_named


def descendants(cls):
    return {found for child in cls.__subclasses__() for found in (child, *descendants(child))}


@pytest.mark.parametrize("name", KINDS)
def test_a_kind_has_a_reference_for_each_of_its_families(name):
    records = kind_named(name).families
    assert records
    for record in records:
        assert record.reference.__module__.startswith("verify.references.")


def test_every_family_belongs_to_a_kind():
    declared = tuple(record.family for name in KINDS for record in kind_named(name).families)
    written = {cls for cls in descendants(Family) if cls.__module__.startswith("derivations.")}
    assert [cls for cls in written if not (issubclass(cls, declared) or isabstract(cls))] == []
