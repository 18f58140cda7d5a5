"""What Mesa's users do by habit works, or says why not."""

import pickle
import random
from functools import partial

import mesa
import numpy as np
import pytest

import abm
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.models import sir

simulate = partial(abm.simulate, seed=1, workers=1)
steps = pytest.mark.parametrize("step", [1, 0.25])


def outbreak(step=1, **time):
    return sir(initial={"S": 90, "I": 10}, time={"end": 20, "step": step, "record": 1} | time)


def table_of(model):
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


class Reporting(abm.PatchModel):
    def __init__(self, scenario, *, rng=None, stop=None):
        super().__init__(scenario, rng=1)  # batch_run's own way of giving a seed differs between its releases
        self.stop, model_reporters = stop, self.datacollector.model_reporters
        self.datacollector = mesa.DataCollector(model_reporters, {"status": "status", "then": lambda a: a.model.now})

    def step(self):
        super().step()
        self.running = self.running and self.now != self.stop


class CollectsAfter(Reporting):
    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=rng)
        self.datacollector.collect(self)

    def step(self):
        super().step()
        self.datacollector.collect(self)


class CollectsBefore(Reporting):
    def step(self):
        self.datacollector.collect(self)
        super().step()


def batch(kind, scenario, parameters=(), **options):
    return mesa.batch_run(kind, {"scenario": [scenario], **dict(parameters)}, display_progress=False, **options)


@pytest.mark.parametrize(("kind", "step"), [(Reporting, 1), (Reporting, 0.25), (CollectsAfter, 1), (CollectsBefore, 1)])
def test_there_is_one_row_for_each_time_from_0(kind, step):
    model = kind(outbreak(step))
    assert table_of(model)["t"].tolist() == list(range(21))
    agents = model.datacollector.get_agent_vars_dataframe()
    assert agents.groupby("Step")["then"].first().to_dict() == {time / step: time for time in range(21)}


def test_a_reporter_may_need_what_the_step_sets_and_may_reset_it():
    class Resetting(abm.PatchModel):
        def __init__(self, scenario, *, rng=None):
            super().__init__(scenario, rng=rng)
            self.datacollector = mesa.DataCollector({"t": "now", "new": lambda model: model.take()})

        def take(self):
            taken, self.new = self.new, 0
            return taken

        def step(self):
            self.new = 0
            super().step()
            self.new += 1
            self.datacollector.collect(self)

    assert table_of(Resetting(outbreak())).to_numpy().tolist() == [[time, time > 0] for time in range(21)]


def test_what_is_noted_on_the_graph_stays_in_one_run():
    class Noting(abm.PatchModel):
        def step(self):
            node = self.graph.nodes["1"]
            node["steps"] = node.get("steps", 0) + 1
            assert node["steps"] == self.steps
            self.epidemic = self.epidemic.with_parameters({"beta": 0})
            super().step()

    assert (simulate(outbreak(end=3), engine=Noting, replicates=2)["people"][..., 0] == 90).all()


@steps
@pytest.mark.parametrize("kind", [Reporting, CollectsAfter])
def test_batch_run_gives_the_true_rows(kind, step):
    direct = table_of(kind(outbreak(step)))
    last = batch(kind, outbreak(step))
    assert {(row["t"], row["then"], row["I"]) for row in last} == {(20, 20, direct["I"].iloc[-1])}
    assert [row["status"] for row in last].count("I") == direct["I"].iloc[-1]
    every = batch(kind, outbreak(step), data_collection_period=1)[::100]
    assert [[row["then"], *map(row.get, "SIR")] for row in every] == direct.to_numpy().tolist()


def test_batch_run_ends_on_the_last_state_of_a_run_that_is_cut_short():
    assert batch(Reporting, outbreak(0.25), {"stop": [2.5]})[0]["t"] == 2.5
    with pytest.warns(ScenarioWarning, match="max_steps=80"):
        assert batch(Reporting, outbreak(0.25), max_steps=11)[0]["t"] == 2.75


def test_batch_run_varies_the_scenarios_parameters_and_the_classs():
    class Campaign(abm.PatchModel):
        doses = 0

        def step(self):
            for person in self.people_in(status="S")[: self.doses]:
                person.status = "R"
            super().step()

    rows = batch(Campaign, outbreak(), {"beta": [0], "doses": [0, 2]})
    assert [row["S"] for row in rows] == [90, 50]
    with pytest.raises(ScenarioError, match="Did you mean 'doses'"):
        Campaign(outbreak(), dose=1)


class Counted(abm.Person):
    calls = 0

    def step(self):
        self.calls += 1


class Inherits(Counted):
    def step(self):
        super().step()


def call_them(model):
    model.agents.do("step")


class Before(abm.PatchModel):
    def step(self):
        self.agents.shuffle_do("step")
        super().step()


class Weekly(abm.PatchModel):
    def step(self):
        super().step()
        for person in self.agents if self.now % 7 == 0 else ():
            person.step()


class Logging(abm.PatchModel):
    def step(self):
        self.length = self.epidemic.step
        super().step()


class ByHelper(abm.PatchModel):
    def step(self):
        super().step()
        call_them(self)


class ByMethod(abm.PatchModel):
    def step(self):
        self.agents.do(Counted.step)
        super().step()


class Clinics(abm.PatchModel):
    def step(self):
        mesa.Agent.create_agents(self, 1).do("step")
        super().step()


@pytest.mark.parametrize("person", [Counted, Inherits])
@pytest.mark.parametrize(
    ("kind", "calls"),
    [(abm.PatchModel, 20), (Logging, 20), (Before, 20), (ByHelper, 20), (Clinics, 20), (Weekly, 2)],
)
def test_a_persons_step_is_called_as_often_as_was_meant(kind, person, calls):
    model = type("Model", (kind,), {"person_class": person})(outbreak(), rng=1)
    model.run_model()
    assert {person.calls for person in model.people_in()} == {calls}


def test_a_class_may_name_the_step_that_it_calls():
    model = type("Model", (ByMethod,), {"person_class": Counted})(outbreak(), rng=1)
    model.step()
    assert model.rng.random() == np.random.default_rng(1).random()  # so nobody was shuffled
    assert set(model.agents.get("calls")) == {1}


def test_a_script_may_call_the_persons_steps():
    model = type("Model", (abm.PatchModel,), {"person_class": Counted})(outbreak(), rng=1)
    for _ in range(5):
        model.step()
        call_them(model)
    assert set(model.agents.get("calls")) == {5}


def test_a_step_that_nobody_calls_is_warned_of():
    class OthersOnly(abm.PatchModel):
        person_class = Counted

        def step(self):
            self.agents.select(lambda agent: not isinstance(agent, Counted)).do("step")
            super().step()

    with pytest.warns(ScenarioWarning, match=r"Counted\.step\(\) was never called"):
        simulate(outbreak(), engine=OthersOnly)


@pytest.mark.parametrize("time", [{"step": 1}, {"step": None}])
def test_a_new_scenario_takes_effect(time):
    model = abm.PatchModel(outbreak(**time), rng=1)
    while model.now < 5:
        model.step()
    model.epidemic = model.epidemic.with_parameters({"beta": 0})
    susceptible = table_of(model).set_index("t")["S"]
    assert susceptible[0] > susceptible[5] == susceptible[20]
    assert model.epidemic.parameters["beta"] == 0


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model.epidemic.parameters.__setitem__("beta", 0),
        lambda model: model.epidemic.parameters.update(beta=0),
        lambda model: setattr(model.epidemic, "parameters", {"beta": 0}),
        lambda model: setattr(model, "beta", 0),
        lambda model: setattr(model, "epidemic", outbreak(end=30)),
        lambda model: setattr(model, "epidemic", sir(patches={"count": 2})),
    ],
)
def test_a_change_that_cannot_take_effect_is_refused(change):
    model = abm.PatchModel(outbreak(), rng=1)
    with pytest.raises(ScenarioError, match=r"with_parameters|Make a new model"):
        change(model), model.step()


def test_a_parameter_of_the_people_may_be_changed_on_the_model():
    model = type("Model", (abm.PatchModel,), {"person_class": Counted})(outbreak(), rng=1, calls=5)
    model.step()
    assert set(model.agents.get("calls")) == {6}
    model.calls = 50
    model.step()
    assert set(model.agents.get("calls")) == {51}


def test_a_plain_scenarios_parameters_are_still_a_copy_to_work_on():
    scenario = outbreak()
    model, values = abm.PatchModel(scenario), scenario.parameters
    values["beta"] = 0
    assert scenario.with_parameters(values).parameters["beta"] == 0
    assert model.epidemic == scenario
    assert pickle.loads(pickle.dumps(model.epidemic)).parameters["beta"] == 0.3


def test_an_attribute_of_the_classs_own_that_is_named_like_a_parameter_is_warned_of():
    class Shadowing(abm.PatchModel):
        def __init__(self, scenario, *, rng=None, beta=0.1):
            super().__init__(scenario, rng=rng)
            self.beta = beta

    with pytest.warns(ScenarioWarning, match="go on using beta = 0.3"):
        Shadowing(outbreak()).run_model()
    Shadowing(outbreak(), beta=0.3).run_model()


class Drops(abm.PatchModel):
    def __init__(self, scenario, **kwargs):
        super().__init__(scenario)


class Fixes(abm.PatchModel):
    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=42)


class Replaces(abm.PatchModel):
    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=rng)
        self.random = random.Random(42)


class Reseeds(abm.PatchModel):
    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=rng)
        self.random.seed(42)


@pytest.mark.parametrize("kind", [Drops, Fixes, Replaces, Reseeds])
def test_a_class_that_ignores_its_seed_is_told_so_and_given_it(kind):
    with pytest.warns(ScenarioWarning, match=r"super\(\).__init__\(scenario, rng=rng\)"):
        runs, second = (simulate(outbreak(), engine=kind, first=k, replicates=2 - k)["people"] for k in (0, 1))
    assert (runs[1] == second[0]).all()
    assert (runs[0].values != runs[1].values).any()


def test_a_class_may_derive_its_seed():
    class Derives(abm.PatchModel):
        def __init__(self, scenario, *, rng=None):
            super().__init__(scenario, rng=np.random.default_rng(rng))

    assert simulate(outbreak(), engine=Derives).equals(simulate(outbreak(), engine=Derives))


def test_drawing_from_a_global_generator_is_warned_of():
    class Careless(abm.Person):
        def step(self):
            self.luck = random.random()

    with pytest.warns(ScenarioWarning, match="Draw from self.random"):
        simulate(outbreak(), engine=Careless)


def test_we_seed_both_generators_ourselves():
    model = abm.PatchModel(outbreak(), rng=5)
    assert (model.random.random(), model.rng.random()) == (random.Random(5).random(), np.random.default_rng(5).random())
    assert model.agents.random is model.random


@pytest.mark.parametrize(
    ("constructor", "message"),
    [
        (lambda self, scenario, seed=None: None, "unexpected keyword argument 'rng'"),
        (lambda self, scenario, coverage, rng=None: None, "missing a required argument: 'coverage'.*--set"),
        (lambda self: None, "does not fit"),
        (lambda self, scenario, rng=None: None, "must call its parent's"),
    ],
)
def test_a_constructor_that_does_not_fit_is_explained(constructor, message):
    with pytest.raises(ScenarioError, match=message):
        simulate(outbreak(), engine=type("Mine", (abm.PatchModel,), {"__init__": constructor}))


def test_a_persons_constructor_that_does_not_fit_is_explained():
    with pytest.raises(ScenarioError, match="model, patch, status"):
        simulate(outbreak(), engine=type("Mine", (abm.Person,), {"__init__": lambda self, model: None}))


def test_solaraviz_draws_the_patches_steps_and_resets():
    import ipyvuetify
    import ipywidgets
    import solara
    from mesa.visualization import Slider, SolaraViz

    import epipatch

    model = solara.reactive(abm.PatchModel(outbreak(), rng=1))
    parameters = {"scenario": outbreak(), "beta": Slider("beta", 0.5, 0, 1, 0.1)}
    page = SolaraViz(model, components=[epipatch.draw_patches], model_params=parameters)
    _, context = solara.render(solara.AppLayout(children=[page]), handle_error=False)
    pictures = [context.find(ipywidgets.Image).widget.value]
    for label in ("Step", "Reset"):
        context.find(ipyvuetify.Btn, children=[label]).widget.click()
        pictures.append(context.find(ipywidgets.Image).widget.value)
    context.close()
    assert pictures[0] == pictures[2] != pictures[1]
    assert (model.value.now, model.value.epidemic.parameters["beta"]) == (0, 0.5)
