"""What each compartment is taken for, and what follows from stating it."""

import numpy as np
import pytest

import ode_reference
import patchmodel
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.importation import has_imports
from patchmodel.scenario import system_of
from tests.support.models import cholera, host_vector, model, sir

SIR = [("S", "I", "0.3 * I / N"), ("I", "R", 0.1)]
PEOPLE = {"S": 990, "I": 10}


def roles(scenario):
    return system_of(scenario).roles


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
@pytest.mark.parametrize(
    ("infected", "more", "kind"),
    [
        ("I X", [(None, "X", "10 * I"), ("X", None, 0.3), ("S", "I", "X / (1e4 + X)")], "pathogen"),
        ("I X", [(None, "X", "I + 0.2 * X * (1 - X / 1e6)"), ("S", "I", "1e-6 * X")], "pathogen"),
        ("I X", [("X", None, 0.3), ("S", "I", "1e-6 * X")], "pathogen"),
        ("I", [(None, "X", "0.3 * S * I / N")], "tally"),
        ("I", [(None, "X", "0.01 * S")], "tally"),
        ("I", [("I", "X", 0.01)], "host"),
        ("I", [(None, "X", 5), ("X", None, 0.01)], "host"),
        ("I X", [("S", "I", "0.1 * X / N")], "host"),
        ("I X", [(None, "X", "0.01 * I"), ("X", "I", 0.2)], "host"),
    ],
)
def test_the_kind_follows_from_the_rates(infected, more, kind):
    kinds = roles(model("S I R X", infected, SIR + more, PEOPLE)).kinds
    assert kinds == {"S": "host", "I": "host", "R": "host", "X": kind}


def test_populations_and_strains():
    assert roles(host_vector(groups=None)).populations == [("Sh", "Ih"), ("Sv", "Iv")]
    assert roles(host_vector()).strains == (("Ih", "Iv"),)
    rows = [("C", "I", 0.1), ("I", "C", 0.1), *SIR, ("S", "J", "0.2 * J / N"), ("J", "R", 0.1)]
    found = roles(model("R C J I S", "I J", rows, PEOPLE))
    assert (found.populations[0][0], found.strains) == ("S", (("J",), ("I",)))


def test_a_tally_in_n_is_warned_of_and_can_be_taken_out():
    rows, time = [*SIR, (None, "C", "0.3 * S * I / N")], {"end": 300}
    with pytest.warns(ScenarioWarning, match="'C' seems to be a tally, yet N counts it"):
        swollen = model("S I R C", "I", rows, PEOPLE, time=time)
    meant = model("S I R C", "I", rows, PEOPLE, kinds={"C": "tally"}, time=time)
    left = [ode_reference.solve(one)["people"].values[-1, 0, 0] for one in (swollen, meant)]
    assert left == pytest.approx([198.8, 58.8], abs=0.05)
    assert roles(patchmodel.load(patchmodel.loading.parse_toml(meant.to_toml()))) == roles(meant)


def test_a_reservoir_in_n_is_warned_of():
    rows = [*SIR, ("Z", "Y", "0.001 * Y"), ("Y", "Z", 0.1), ("S", "I", "0.01 * Y / N")]
    with pytest.warns(ScenarioWarning, match="N counts .* which seem to be a separate population"):
        model("S I R Z Y", "I Y", rows, PEOPLE | {"Z": 500})


def test_a_stated_pathogen_stays_where_it_is():
    travel = {"patches": {"count": 2}, "migration": [{"network": "chain", "rate": 0.1}], "time": {"end": 5}}
    with pytest.warns(ScenarioWarning, match="it travels with the people"):
        cholera(**travel)
    people = ode_reference.solve(cholera(0, {"S": 9, "W": [100, 0]}, kinds={"W": "pathogen"}, **travel))["people"]
    assert not people.sel(patch="2", compartment="W").any()
    with pytest.raises(ScenarioError, match=r"disease\.kinds: 'B' is not a compartment"):
        cholera(kinds={"B": "pathogen"})


@pytest.mark.parametrize(
    ("rate", "imports"),
    [
        ("beta * I / N", False),
        ("1 - exp(-beta * I / N)", False),
        ("beta * I / N * (1 + sin(t)) + 0 * S", False),
        ("min(I, 5) / N + (I > 3) / 100", False),
        ("beta * I / N + 0.002 * max(0, 1 - abs(t - 3.3) * 100)", True),
        ("beta * I / N + 1e-3 * (S < 10)", True),
        ("beta * I / N + 1e-3 * (t > 50)", False),  # after the end
    ],
)
@pytest.mark.filterwarnings("ignore:.*changes back")
def test_imports_are_ruled_out_only_by_the_form(rate, imports):
    assert has_imports(system_of(sir(rate)), 10) == imports


def test_interventions_import_too():
    opened = sir("beta * I / N + eps", parameters={"beta": 0.3, "gamma": 0.1, "eps": 0})
    assert not has_imports(system_of(opened), 10)
    for measure in ({"parameters": {"eps": 0.1}}, {"add": {"I": 1}}, {"move": {"from": "S", "to": "I", "number": 1}}):
        changed = patchmodel.scenario.revised(opened, interventions=[{"start": 5} | measure])
        assert has_imports(system_of(changed), 10)


def test_residents_counts_people_by_home_and_is_no_reserved_name():
    rows, commuting = [(None, "B", "residents(S) + residents"), ("B", None, 0)], [{"network": [[0, 1], [0, 0]]}]
    commuting[0] |= {"leave": 1, "back": 2, "who": ["S"]}
    sections = {"patches": {"count": 2}, "commuting": commuting, "parameters": {"residents": 1}, "time": {"end": 10}}
    people = ode_reference.solve(model("S B", "", rows, {"S": [30, 10]}, **sections))["people"]
    np.testing.assert_allclose(people.values[-1], [[20, 310], [20, 110]], rtol=1e-6)
