import io
import pickle
import tomllib

import networkx as nx
import numpy as np
import pytest

import patchmodel
from patchmodel import ScenarioError
from patchmodel.scenario import system_of
from tests.support.models import document, everything, model, sir


def initial(scenario):
    system = system_of(scenario)
    return system.tally(system.initial).T.tolist()


def test_the_catalog():
    names = {"two-patch", "chain", "vihiga", "commuters", "fisherfolk", "targeted-control", "grid", "million"}
    names |= {"two-towns", "ages", "herds", "measles"}
    assert {name: patchmodel.load(name).title for name in names} == patchmodel.catalog()
    with pytest.raises(ScenarioError, match="Did you mean 'two-patch'"):
        patchmodel.load("twopatch")


def test_copies_follow_their_definitions_and_leave_the_original():
    chain = patchmodel.load("chain")
    assert initial(chain.with_initial({"I": {"3": 1}})) == [[70, 70, 69, 70, 70], [0, 0, 1, 0, 0], [0] * 5]
    assert initial(chain)[1] == [10, 0, 0, 0, 0]
    scenario = sir(patches={"count": 2}, parameters={"beta": "3 * gamma", "gamma": 0.1})
    assert scenario.with_parameters({"gamma": np.array([0.1, 0.2])}).parameters["beta"] == pytest.approx([0.3, 0.6])
    with pytest.raises(ScenarioError, match="Did you mean 'beta'"):
        scenario.with_parameters({"Beta": 1})


def test_scaling():
    scaled = patchmodel.load("targeted-control").scaled(10).scaled(10)
    assert initial(scaled) == [[83, 90], [17, 10], [0, 0]]
    assert scaled.parameters["b11"] == 0.13
    one_case = patchmodel.load("chain").scaled(3e7).with_initial({"I": {"1": 1}})
    assert [row[0] for row in initial(one_case)] == [21 * 10**8 - 1, 1, 0]
    for size in (0, -1, np.inf, np.nan, "2"):
        with pytest.raises(ScenarioError, match="size"):
            scaled.scaled(size)


def test_it_survives_toml_and_pickle():
    scenario = everything().scaled(2)
    for copy in (patchmodel.load(tomllib.loads(scenario.to_toml())), pickle.loads(pickle.dumps(scenario))):
        assert copy.to_toml() == scenario.to_toml()
        assert (system_of(copy).movement.weight == system_of(scenario).movement.weight).all()


def test_an_override_can_mend_a_step_that_is_too_long():
    assert patchmodel.load("two-patch", parameters={"k1": 2}, time={"step": 0.5}).step == 0.5


@pytest.mark.parametrize(
    ("name", "graph"),
    [
        ("chain", nx.path_graph(9)),
        ("ring", nx.cycle_graph(9)),
        ("ring", nx.path_graph(2)),
        ("ring", nx.path_graph(1)),
        ("star", nx.star_graph(8)),
        ("complete", nx.complete_graph(9)),
        ("lattice", nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))),
    ],
)
@pytest.mark.filterwarnings("ignore:.*there is only one patch")
def test_built_in_networks(name, graph):
    scenario = sir(patches={"count": len(graph)}, migration=[{"network": name, "rate": 0.1, "who": ["S"]}])
    assert (nx.to_numpy_array(scenario.graph) == nx.to_numpy_array(graph)).all()
    assert system_of(scenario).movement.weight.tolist() == [0.1] * 2 * len(graph.edges)


def test_cells_exist_only_along_edges():
    scenario = sir(patches={"count": 10_000}, commuting=[{"network": "chain", "leave": 0.1, "back": 1}])
    assert len(system_of(scenario).cells) == 10_000 + 2 * 9_999


@pytest.mark.parametrize(
    ("time", "times"),
    [
        ({"end": 10, "step": 1, "record": 4}, [0, 4, 8, 10]),
        ({"end": 10, "step": 3, "record": 4.9}, [0, 6, 10]),
        ({"end": 0.4, "step": 0.1, "record": 0.1}, [0, 0.1, 0.2, 0.3, 0.4]),
        ({"end": 1, "step": 1 / 3, "record": 0.01}, [0, 1 / 3, 2 / 3, 1]),
        ({"end": 2.5, "record": 1}, [0, 1, 2, 2.5]),
        ({"end": 0.5, "step": 1}, [0, 0.5]),
    ],
)
def test_output_times(time, times):
    assert sir(time=time).times.tolist() == times


def test_the_chosen_step():
    assert [patchmodel.load(name).step for name in ("vihiga", "fisherfolk", "targeted-control")] == [0.005, 0.2, 0.5]
    assert patchmodel.load("vihiga", parameters={"d": 500}).step == 0.001
    decay = [
        model("X", "", [("X", None, 0.03)], {"X": 1}, time={"end": 70, "record": record}) for record in (7, 4, 1 / 3)
    ]
    assert [scenario.step for scenario in decay] == [1, 2, 1 / 3]


def changed(**sections):
    base = document("S I", "I", [("S", "I", "beta * I")], {"S": 100}, parameters={"beta": 0.1}, patches={"count": 3})
    rows = sections.pop("transitions", None)
    base["disease"] |= sections.pop("disease", {}) | ({"transitions": rows} if rows else {})
    return base | sections


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"format": 2}, "format: 2 .* upgrade"),
        ({"paramters": {}}, "paramters: unknown key. Did you mean 'parameters'"),
        ({"time": {"ned": 1}}, "time.ned: unknown key. Did you mean 'end'"),
        ({"time": {}}, "time.end: this key is missing"),
        ({"time": {"end": -1}}, "time.end: found -1, but it must be a number above 0"),
        ({"time": {"end": 1, "rule": "euler"}}, "'linear' or 'exponential'"),
        ({"time": {"end": 1e12, "step": 1}}, "time.step: .* limit"),
        ({"time": {"end": 1e9, "record": 1}}, "time.record: .* limit"),
        ({"parameters": {"beta": True}}, "parameters.beta: found True"),
        ({"parameters": {"beta": np.nan}}, "parameters.beta: found nan"),
        ({"parameters": {"beta": [1, 2]}}, "2 values for 3 patches"),
        ({"parameters": {"beta": 1, "N": 5}}, "'N' is already the people"),
        ({"parameters": {"beta": 1, "a b": 5}}, "cannot be a name"),
        ({"parameters": {"bet": 1}}, r"transitions\[1\]: rate: 'beta' is not defined.*Did you mean 'bet'"),
        ({"patches": {"count": 10**11}}, "patches.count"),
        ({"patches": {"names": [1, 2]}}, r"patches.names\[1\]: .* in quotes"),
        ({"patches": {"names": ["a", "a"]}}, "only once"),
        ({"patches": {"names": ["a"], "count": 1}}, "exactly one"),
        ({"initial": {"S": {"01": 1}}}, "initial.S: '01' is not a patch. Did you mean '1'"),
        ({"initial": {"S": "1 - I", "I": [0, 2, 0]}}, "initial.S: there are -1 people in patch '2'"),
        ({"initial": {"s": 1}}, "Did you mean 'S'"),
        ({"initial": {"S": "N - 1"}}, "circular"),
        ({"initial": {"S": 1e300}}, "limit"),
        ({"disease": {"infected": ["J"]}}, "disease.infected: 'J' is not a compartment"),
        ({"disease": {"groups": [["S"]]}}, "'I' must be in a group"),
        ({"transitions": [{"rate": 1}]}, "give from, to, or both"),
        ({"transitions": [{"form": "S", "rate": 1}]}, r"transitions\[1\].form: unknown key. Did you mean 'from'"),
        ({"transitions": [{"from": "S", "rate": -1}]}, "the rate is -1 in patch '1'"),
        ({"transitions": [{"from": "S", "rate": 1, "factor": 2}]}, "go with a network"),
        ({"transitions": [{"from": "S", "rate": 0.8}, {"from": "S", "to": "I", "rate": 0.8}]}, "works is 0.625"),
        ({"migration": [{"network": "complete", "rate": 0.6}]}, "moving add up to 1.2 .* works is 0.8333"),
        ({"migration": {"network": "ring"}}, r"double brackets"),
        ({"migration": [{"network": "rign"}]}, "Did you mean 'ring'"),
        ({"migration": [{"network": "lattice"}]}, "Use 1 or 4"),
        ({"migration": [{"network": [[0, 1], [1, 0]]}]}, "3 rows of 3"),
        ({"migration": [{"network": {"edges": [["1", "2", -1]]}}]}, "from '1' to '2' is -1"),
        ({"migration": [{"network": {"file": "x", "wieght": "w"}}]}, "network.wieght: .* Did you mean 'weight'"),
        ({"commuting": [{"network": "ring", "leave": 0.1, "back": 1, "back_network": "chain"}]}, "never return"),
        (
            {
                "transitions": [{"from": "S", "to": "I", "rate": "I", "network": "ring", "lands": "source"}],
                "commuting": [{"network": "ring", "leave": 0.1, "back": 1}],
            },
            "cannot be combined with commuting",
        ),
    ],
)
def test_bad_scenarios(sections, message):
    with pytest.raises(ScenarioError, match=f"^scenario: .*{message}"):
        patchmodel.load(changed(**sections))


@pytest.mark.parametrize(
    ("row", "step"),
    [
        (("X", None, "0.003 * (1 + cos(2 * pi * t))"), 0.02),
        (("X", None, "0.002 * (mod(t, 1) < 0.33)"), 0.02),
        (("X", None, "0.002 * (t > 1.5)"), 2),
        ((None, "X", "0.5 * X * max(0, 1 - X / 1e4)"), 0.2),
    ],
)
def test_the_chosen_step_resolves_forcing_and_breeding(row, step):
    assert model("X", "", [row], {"X": 100}, time={"end": 20, "record": 2}).step == step


def test_a_step_is_chosen_where_vectors_live_without_hosts():
    rows = [("Sh", "Ih", "0.15 * Iv / Nh"), ("Ih", "Rh", 0.1), ("Sv", "Iv", "0.15 * Ih / Nh"), ("Iv", "Sv", 0.1)]
    scenario = model(
        "Sh Ih Rh Sv Iv",
        "Ih Iv",
        rows,
        {"Sh": [500, 500, 0], "Sv": [1000, 1000, 999], "Iv": [0, 0, 1]},
        groups=[["Sh", "Ih", "Rh"], ["Sv", "Iv"]],
        variables={"Nh": "Sh + Ih + Rh"},
        patches={"count": 3},
        migration=[{"who": ["Sh", "Ih", "Rh"], "network": [[0, 0.02, 0], [0.02, 0, 0], [0, 0, 0]]}],
        time={"end": 300},
    )
    assert scenario.step == 1


def test_a_cached_property_may_be_filled_while_the_scenario_is_pickled():
    scenario = sir()

    class Interrupted(pickle.Pickler):
        def reducer_override(self, value):
            if value is system_of(scenario):
                assert scenario.graph is not None  # as another thread might
            return NotImplemented

    Interrupted(sent := io.BytesIO()).dump(scenario)
    assert pickle.loads(sent.getvalue()).to_toml() == scenario.to_toml()
