"""The Mesa model, as a Mesa user meets it."""

import gc
import importlib
import weakref

import mesa
import networkx as nx
import pytest

import abm
import patchmodel
from patchmodel import ScenarioError
from tests.support.models import sir

SHORT = patchmodel.load("two-patch", time={"end": 50})


def test_agents_graph_and_data_collector():
    model = abm.PatchModel(SHORT, rng=1)
    assert isinstance(model, mesa.Model)
    assert isinstance(model.graph, nx.DiGraph)
    assert set(model.graph.edges) == {("1", "2"), ("2", "1")}
    assert len(model.agents.select(lambda person: (person.patch, person.status) == ("2", "I"))) == 150
    model.step()
    assert (model.steps, model.now) == (1, 1)
    model.run_model()
    table = model.datacollector.get_model_vars_dataframe()
    assert table["t"].tolist() == [0, 20, 40, 50]
    assert table.iloc[0].tolist() == [0, 100, 250, 0]
    assert table["R"].iloc[-1] == model.agents.get("status").count("R") > 0
    assert len(set(model.agents.get("unique_id"))) == 350


def test_commuters_know_their_home():
    model = abm.PatchModel(patchmodel.load("commuters", time={"end": 3}), rng=1)
    model.run_model()
    assert model.agents.get("home").count("city") == 1500 != model.agents.get("patch").count("city")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_subclass_runs_as_an_ensemble(workers):
    class Bedridden(abm.Person):
        def choose_move(self):
            return super().choose_move() if self.status == "S" else None

    class Quarantine(abm.PatchModel):
        person_class = Bedridden

    scenario = sir(0, {"S": [50, 0], "I": [50, 0]}, patches={"count": 2}, migration=[{"network": "chain", "rate": 0.5}])
    runs = abm.simulate(scenario, engine=Quarantine, replicates=3, seed=1, workers=workers)
    away = runs["people"].sel(patch="2", time=10)
    assert runs.attrs["engine"] == "Quarantine"
    assert away.sel(compartment="S").all()
    assert not away.sel(compartment=["I", "R"]).any()


def test_a_subclass_may_change_people_add_other_agents_and_stop_early():
    class Vaccination(abm.PatchModel):
        def step(self):
            mesa.Agent(self)
            for person in self.agents_by_type[abm.Person]:
                person.status = "R"
            super().step()
            self.running = self.now < 2

    assert abm.simulate(sir(), engine=Vaccination)["people"].values[0, 1:, 0].tolist() == [[0, 0, 100]] * 10


def test_mistakes_in_a_subclass_are_named():
    class Forgetful(abm.PatchModel):
        def step(self):
            self.infection_phase()

    with pytest.raises(ScenarioError, match=r"must call super\(\).step\(\)"):
        abm.simulate(SHORT, engine=Forgetful)
    model = abm.PatchModel(SHORT, rng=1)
    with pytest.raises(ScenarioError, match="status 'V'"):
        next(iter(model.agents)).status = "V"


def test_finished_models_are_freed():
    made = []

    class Watched(abm.PatchModel):
        def __init__(self, scenario, *, rng):
            super().__init__(scenario, rng=rng)
            made.append(weakref.ref(self))

    abm.simulate(SHORT, engine=Watched, replicates=3, workers=1)
    gc.collect()
    assert [reference() for reference in made] == [None] * 3


def test_too_many_agents_are_refused():
    with pytest.raises(ScenarioError, match="Use the binomial engine"):
        abm.simulate(sir(initial={"S": 8e9}), engine="mesa")


def test_a_patch_assigned_while_choosing_is_kept():
    class Patient(abm.Person):
        def choose_transition(self):
            fate = super().choose_transition()
            if fate and fate.status == "I":
                self.patch = "ward"
            return fate

    class Hospital(abm.PatchModel):
        person_class = Patient

    scenario = sir(1, {"S": [9, 0]}, patches={"names": ["town", "ward"]})
    assert abm.simulate(scenario, engine=Hospital)["people"].values[0, 1].tolist() == [[0, 0, 0], [0, 9, 0]]


def test_workers_see_a_class_that_was_edited_and_reloaded(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    recovered = []
    for body in ("pass", "def infection_phase(self): pass"):
        (tmp_path / "edited.py").write_text(f"import abm\nclass Mine(abm.PatchModel):\n    {body}\n")
        importlib.invalidate_caches()
        module = importlib.reload(importlib.import_module("edited"))
        runs = abm.simulate(sir(initial={"S": 0, "I": 50}), engine=module.Mine, replicates=2, seed=1, workers=2)
        recovered.append(bool(runs["people"].sel(compartment="R").any()))
    assert recovered == [True, False]
