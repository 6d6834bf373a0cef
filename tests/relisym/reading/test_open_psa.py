"""Open-PSA files, against values that are worked out by hand."""

import math

import pytest

import relisym
from derivations.errors import ModelWarning

TIME = "<system-mission-time/>"
A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def event(name, expression):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>'


@pytest.fixture
def chance(tmp_path):
    def of(top, rest, **values):
        path = tmp_path / "tree.xml"
        tree = f'<define-gate name="top">{top}</define-gate>{rest}'
        path.write_text(
            f'<opsa-mef><define-fault-tree name="f">{tree}</define-fault-tree></opsa-mef>'
        )
        return float(relisym.evaluate(path, "unavailability(1000)", values=values)[0].value)

    return of


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        (f"<nand>{A}{B}</nand>", 0.98),
        (f"<nor>{A}{B}</nor>", 0.72),
        (f"<xor>{A}{B}</xor>", 0.26),
        (f"<iff>{A}{B}</iff>", 0.74),
        (f"<imply>{A}{B}</imply>", 0.92),
        (f'<cardinality min="0" max="1">{A}{B}</cardinality>', 0.98),
        (f"<and>{A}<not>{B}</not></and>", 0.08),
    ],
)
def test_gates(chance, top, expected):
    assert chance(top, event("a", floats(0.1)) + event("b", floats(0.2))) == expected


@pytest.mark.parametrize(
    ("expression", "exposure"),
    [
        (f"<exponential>{floats(1e-4)}{TIME}</exponential>", 0.1),
        (f"<exponential>{floats(1e-4)}<mul>{floats(3)}{TIME}</mul></exponential>", 0.3),
        (f"<exponential>{floats(1e-4, 24)}</exponential>", 0.0024),
        (f"<Weibull>{floats(2000, 2, 200)}{TIME}</Weibull>", 0.16),
        (f"<periodic-test>{floats(1e-4, 300, 50)}{TIME}</periodic-test>", 0.005),
        (f"<periodic-test>{floats(1e-4, 250, 0)}{TIME}</periodic-test>", 0.025),
        (f"<GLM>{floats(0.5, 1e-4, 0)}{TIME}</GLM>", math.log(2) + 0.1),
    ],
)
def test_laws(chance, expression, exposure):
    assert chance(A, event("a", expression)) == pytest.approx(-math.expm1(-exposure), rel=1e-13)


def test_parameters_house_events_and_private_names(chance):
    rest = f"""
        <define-house-event name="on"><constant value="true"/></define-house-event>
        <define-parameter name="p-a">{floats(0.1)}</define-parameter>
        {event("a", '<parameter name="p-a"/>')}
        <define-component name="inner" role="private">
          <define-gate name="top">{A}</define-gate>{event("a", floats(0.5))}
        </define-component>"""
    top = f'<and>{A}<house-event name="on"/><gate name="inner.top"/></and>'
    assert (chance(top, rest), chance(top, rest, p_a=0.4)) == (0.05, 0.2)


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("beta-deviate", floats(1, 3)),
        ("histogram", f"{floats(0)}<bin>{floats(0.2, 2)}</bin><bin>{floats(0.9, 1)}</bin>"),
    ],
)
def test_a_distribution_counts_at_its_mean(chance, kind, arguments):
    with pytest.warns(ModelWarning, match=f"{kind}.*mean"):
        assert chance(A, event("a", f"<{kind}>{arguments}</{kind}>")) == 0.25


def test_a_parameter_that_makes_a_rate_zero_is_fixed(chance):
    rest = f'<define-parameter name="mu">{floats(0)}</define-parameter>'
    rest += event("a", f'<GLM>{floats(0, 1e-4)}<parameter name="mu"/>{TIME}</GLM>')
    assert chance(A, rest) == pytest.approx(-math.expm1(-0.1))
    with pytest.raises(relisym.InputError, match="mu"):
        chance(A, rest, mu=1)


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.2], (0.8, 0, 0.2)),
        ("MGL", [0.2, 0.5], (0.8, 0.05, 0.1)),
        ("alpha-factor", [0.7, 0.2, 0.1], (0.5, 1 / 7, 3 / 14)),
    ],
)
def test_common_cause_groups(chance, model, factors, shares):
    listed = "".join(f"<factor>{floats(factor)}</factor>" for factor in factors)
    group = f"""<define-CCF-group name="g" model="{model}"><members>{A}{B}{C}</members>
        <distribution>{floats(0.1)}</distribution><factors>{listed}</factors></define-CCF-group>"""
    spared = math.prod((1 - 0.1 * share) ** n for share, n in zip(shares, (3, 3, 1), strict=True))
    assert chance(f"<or>{A}{B}{C}</or>", group) == pytest.approx(1 - spared, rel=1e-13)


@pytest.mark.parametrize(
    ("top", "rest", "message"),
    [
        (B, event("a", floats(0.1)), "unknown event 'b'"),
        ('<gate name="g"/>', '<define-gate name="g"><gate name="top"/></define-gate>', "cycle"),
        (A, event("a", floats(1.5)), "between 0 and 1"),
        (A, event("a", floats("nan")), "basic event 'a'"),
        (A, event("a", ""), "has no probability"),
        (A, event("a", f"<mul>{floats(1e-6)}{TIME}</mul>"), "only as the time of a built-in law"),
        (
            A,
            event("a", f"<periodic-test>{floats(*[1] * 10)}{TIME}</periodic-test>"),
            "11 arguments",
        ),
        (A, '<define-substitution name="s"/>', "does not read <define-substitution>"),
        (A, f'<define-gate name="other">{A}</define-gate>', "one top gate"),
        ("<and>", "", "not valid XML"),
    ],
)
def test_what_is_not_read_is_named(chance, top, rest, message):
    with pytest.raises(relisym.InputError, match=message):
        chance(top, rest)
