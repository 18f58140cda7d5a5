"""Gravity and radiation networks."""

import numpy as np
import pandas as pd
import pytest

from patchmodel import ScenarioError
from tests.patchmodel.test_files import flows_of
from tests.support.models import model


def flows(network, **parameters):
    count = max(map(np.size, parameters.values()))
    sections = {"patches": {"count": count}, "parameters": parameters, "migration": [{"network": network}]}
    return flows_of(model("S", "", [], {}, time={"end": 1}, **sections))


def test_gravity_between_billions_along_a_great_circle():
    found = flows(
        {"model": "gravity", "origin_power": "a"}, population=[8 * 10**9, 4 * 10**9], lat=[0, 90], Lon=30, a=2
    )
    quarter = np.pi / 2 * 6371.0088
    assert found == pytest.approx({("1", "2"): 64e18 * 4e9 / quarter**2, ("2", "1"): 16e18 * 8e9 / quarter**2})


def test_radiation_counts_those_who_live_nearer():
    found = flows({"model": "radiation"}, population=[10, 20, 30, 40], x=[0, 1, 3, -3], y=0)
    assert found["1", "2"] == pytest.approx(10 * 10 * 20 / (10 * 30))
    assert found["1", "3"] == pytest.approx(10 * 10 * 30 / (30 * 100))  # it shares its distance with the fourth
    for origin, mass in zip("1234", [10, 20, 30, 40], strict=True):
        assert sum(flow for (start, _), flow in found.items() if start == origin) == pytest.approx(
            mass * (1 - mass / 100)
        )


def test_nearest_neighbours_as_shares():
    found = flows({"model": "gravity", "mass": 1, "nearest": 2, "shares": True}, x=[0, 1, 2, 10], y=0)
    assert (len(found), found["1", "2"], found["1", "3"]) == (8, pytest.approx(0.8), pytest.approx(0.2))


def test_coordinates_from_a_second_table_are_matched_by_name():
    people = pd.DataFrame({"code": ["a", "b", "c"], "Population": [1, 2, 3]})
    places = pd.DataFrame({"name": ["c", "a", "b"], "X": [5, 0, 1], "Y": 0})
    patches = {"file": people, "id": "code", "more": [{"file": places, "id": "name"}]}
    scenario = model("S", "", [], {}, patches=patches, migration=[{"network": {"model": "gravity"}}], time={"end": 1})
    assert flows_of(scenario)["b", "c"] == pytest.approx(6 / 16)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"u": [0, 1]}, "no coordinates"),
        ({"x": [1, 1], "y": 2}, "same coordinates"),
        ({"lat": [0, 120], "lon": 0}, "Swap them"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(ScenarioError, match=message):
        flows({"model": "gravity", "mass": 1}, **parameters)
