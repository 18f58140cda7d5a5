"""`epipatch reproduce`. The values are from an independent dense solver, each to the digits given."""

import json

import numpy as np
import pytest

import ode_reference
from experiments.studies.reproduce.chain import SHAPES, on_network
from experiments.studies.reproduce.claims import Claim
from tests.support.command import epipatch
from tests.support.digits import digits

VALUES = {
    "two-patch": {
        "Endemic S, I: case 1, one patch": "180.0000 85.0000",
        "Endemic S, I: case 2, aggregated": "71.28 139.36",
        "Endemic S, I: case 2, one patch": "18.0000 166.0000",
        "One case dies out, by its patch: case 1, in steps": "1.000000 1.000000",
        "One case dies out, by its patch: case 2, in steps": "0.185644 0.204782",
    },
    "chain": {"R0: aggregated, and full": "3.888889 3.888889", "Endemic S, I, R": "90.0000 130.0000 130.0000"},
    "vihiga": {
        "Disease-free S, by patch": "1250.000 1500.000 1000.000 1500.000 1125.000",
        "Critical k, if new cases stay at home": "0.0023293",
        "Critical k, if new cases land with the infector": "0.0011655",
    },
    "commuters": {
        "R0 by the report's alpha (g + r) / (gamma r), at g = r, alpha = 0.7, gamma = 0.01": "140.0000",
        "R0 by the report's alpha (g + r) / (gamma r), at g = r, alpha = 0.12, gamma = 0.7": "0.342857",
        "The second with one resident a city, for g = 0.1, 0.5, 1": "0.171429 0.171429 0.171429",
        "R0 in one patch, for the four time series": "3.400000 7.000000 0.171429 0.020000",
        "The catalog's scenario: one exposed resident dies out, by city": "0.325595 0.320203",
    },
    "fisherfolk": {
        "Period of the cycle": "212.6238",
        "Least I in a patch": "0.00025",
        "Most S in a patch, with the product c beta phi": "27e6",
    },
    "targeted-control": {
        "II: radius without the targeted entries": "0.9676",
        "II: target number": "4.2751",
        "I: critical b11, b12, b21, b22": "0.02720 0.02093 0.01256 0.02930",
        "II: critical b11, b21, phi12": "0.0519 0.0340 0.0143",
        "III: critical phi12": "0.17211",
        "III: local numbers": "1.8566 0.0800",
        "The true disease-free S": "1.792630 3.581758",
    },
}
FIGURES = {"two-patch": 6, "chain": 4, "vihiga": 6, "commuters": 5, "fisherfolk": 5, "targeted-control": 6}


@pytest.mark.parametrize("name", VALUES)
def test_each_report(name, tmp_path):
    rows = json.loads(epipatch("reproduce", name, "--out", "a", "--json").stdout)["values"]
    found = {row["quantity"]: row["values"] if len(row["values"]) > 1 else row["values"][0] for row in rows}
    assert {quantity: found[quantity] for quantity in VALUES[name]} == {
        key: digits(text) for key, text in VALUES[name].items()
    }
    for row in rows:  # a difference has its reason, and nothing else has
        assert bool(row["reason"]) == (bool(row["published"]) and not row["agrees"]), row
    assert (tmp_path / "a" / name / "report.html").read_text("utf-8").count("<img") == FIGURES[name]


def test_measles_is_laid_over_a_table_of_towns(tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.studies.reproduce.measles._REPLICATES", 16)
    (tmp_path / "towns.csv").write_text("names,size,ext\nAsh,5000,0.8\nBirch,50000,0.9\n")
    rows = json.loads(epipatch("reproduce", "measles", "--towns", "towns.csv", "--out", "a", "--json").stdout)["values"]
    ours, observed = np.array([[row["values"][0], row["published"]] for row in rows if row["published"]], float).T
    np.testing.assert_allclose(ours, observed, atol=0.06)
    assert "within 10 points in 50% of them" in (tmp_path / "a/measles/report.html").read_text("utf-8")
    (tmp_path / "towns.csv").write_text("size,ext\n5000,80\n")
    assert "a proportion from 0 to 1" in epipatch("reproduce", "measles", "--towns", "towns.csv", status=2).stderr


def test_ours_is_shown_to_the_published_digits_unless_those_would_hide_it():
    assert [
        Claim("", ours, printed).shown
        for ours, printed in [(0.07998, "0.0800"), (0.96762, "0.9568"), (0.0023293, "0.15")]
    ] == ["0.0800", "0.9676", "0.0023293"]


@pytest.mark.parametrize("shape", SHAPES)
def test_what_the_network_does_to_r0(shape):
    single, walking = 0.05 * 350 / 0.9, on_network(shape, 16, same_leaving=True)
    links = np.array([count for _, count in walking.graph.out_degree])
    assert ode_reference.r0(on_network(shape, 16)) == pytest.approx(single / 16)
    assert ode_reference.r0(ode_reference.aggregate(walking)) == pytest.approx(
        single * ((links / links.sum()) ** 2).sum()
    )


def test_a_model_that_was_never_published():
    assert "Choose from 'two-patch'" in epipatch("reproduce", "million", status=2).stderr
