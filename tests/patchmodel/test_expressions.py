import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from patchmodel import ScenarioError
from patchmodel.expressions.infectors import parts_of
from patchmodel.expressions.parsing import parse
from patchmodel.expressions.tree import render
from patchmodel.scenario import spec_of, system_of
from tests.support.models import model, sir


def value(text, **parameters):
    return model("X", "", [], {}, parameters={"x": text, **parameters}).parameters["x"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 ^ 2", 19),
        ("-2 ^ 2", -4),
        ("2 ** 3 ^ 2", 512),
        ("2 ^ -1", 0.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("min(3, 1, 2) + max(.5, 5e-1)", 1.5),
        ("mod(-1, 3)", 2),
        ("(2 > 1) + (2 <= 1) + (1 == 1) + (1 != 1)", 2),
        ("3 > 2 > 1", 1),
        ("cos(pi) + log(exp(2))\n + 007", 8),
        ("-(1 > 0)", -1),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


def test_ordinary_names():
    names = {"lambda": 2, "gamma": 3, "E": 5, "β": 7, "mu": 11, "muS": 13, "a0": 17, "exp": 19, "if": 23}
    assert value(" * ".join(names), **names) == math.prod(names.values())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "not allowed"),
        ("x.real", "not allowed"),
        ("2 beta", "not arithmetic"),
        ("1 if 1 else 2", "not arithmetic"),
        ("(1, 2)", "not arithmetic"),
        ("exp(*1)", "not arithmetic"),
        ("", "not arithmetic"),
        ("5 % 2", "mod"),
        ("sqr(2)", "Did you mean 'sqrt'"),
        ("log(8, 2)", "1 argument"),
        ("9**9**9**9", "is inf"),
        ("1 / 0", "is inf"),
        ("1e999", "too large"),
        ("(" * 5000 + "1" + ")" * 5000, "too deeply"),
        ("-" * 4000 + "1", "too deeply"),
        ("x + 1", "x -> x is circular"),
        ("N", "depends on people"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(ScenarioError, match=f"parameters.x: .*{message}"):
        value(text)


def test_variables_that_double_at_every_level_stay_small():
    variables = {"v0": "I / N"} | {f"v{k}": f"(v{k - 1} + v{k - 1}) / 2" for k in range(1, 80)}
    assert sir("beta * v79", variables=variables).step == 1
    assert sir("1 - exp(-beta * v79)", variables=variables).step == 1
    assert sir("beta * v79", variables=variables | {"v0": "I / N + 1e-6"}).step == 1


PIECES = [*"+-*/^(),<>=.", "**", "1", "0.5", "2e3", "a", "t", "N", "min(", "exp(", "total(", " ", "'", "λ"]


@settings(max_examples=500)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_is_refused_or_survives_being_written_back(text):
    with contextlib.suppress(ScenarioError):
        tree = parse(text)
        assert parse(render(tree)) == tree


@pytest.mark.parametrize(
    ("rate", "shares"),
    [
        ("0.1 * (I + 0.5 * A + 3) / N", {"I": 2, "A": 2, None: 3}),
        ("exp(-I) * (1 - A / N) * (A + force)", {"I": 2, "A": 4 + 8}),
        ("(1 + I) * A / (S + I)", {"A": 1}),
        ("1 - exp(-0.1 * force)", {"I": 2, "A": 8}),
        ("1 - exp(-0.3 * I / N - 0.1 * A / N)", {"I": 6, "A": 4}),
        ("1 - 0.99^I * 0.99^(3 * A)", {"I": 2, "A": 12}),
        ("-0.5 * expm1(-I / 10 - A / 30)", {"I": 6, "A": 4}),
        ("(I + A - 0.75 * A) / N", {"I": 2, "A": 1}),
        ("min(1, I^0.9) + total(A) / 4", {"I": 1, "A": 1}),
        ("0.2 * (I < 5)", {None: 1}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*disease.kinds")  # a single term may leave A without a part
def test_a_rate_is_shared_out_among_its_infectors(rate, shares):
    def value(expression):
        rows, people = [("S", "I", expression)], {"S": 10, "I": 2, "A": 4}
        scenario = model("S I A", "I A", rows, people, variables={"force": "I + 2 * A"}, time={"end": 1})
        system = system_of(scenario)
        return scenario, system.rates(system.disease, system.initial, 0)[0]

    (scenario, whole), found = value(rate), dict.fromkeys(shares, 0)
    for part in parts_of(rate, spec_of(scenario)):
        found[part.infector] += value(render(part.rate))[1]
    assert found == pytest.approx(
        {name: whole * share / sum(shares.values()) for name, share in shares.items()}, rel=1e-3
    )
