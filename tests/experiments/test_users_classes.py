"""A user's Mesa class in every study, and on the command line."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import abm
import experiments
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.command import epipatch
from tests.support.models import host_vector, sir, sis
from tests.support.statistics import interval_agrees

ALONE = {"seed": 1, "workers": 1}
VILLAGE = sir(initial={"S": 59, "I": 1}, time={"end": 30, "step": 1, "record": 5})
MODEL = """
from pathlib import Path
import epipatch
Path("loaded").touch()

class Masked(epipatch.Person):
    leak = 0.5
    def infectiousness_factor(self):
        return self.leak

class Broken(epipatch.Person):
    def step(self):
        return 1 / 0
"""


class Masked(abm.Person):
    leak = 0.5

    def infectiousness_factor(self):
        return self.leak


@pytest.fixture
def files():
    Path("mine.py").write_text(MODEL)
    Path("village.toml").write_text(VILLAGE.to_toml())


def found_by(command, *arguments, engine="mine.py:Masked", source="village.toml"):
    printed = epipatch(command, source, "--engine", engine, "--workers", 1, "--json", *arguments).stdout
    return json.loads(printed)


def halved(scenario):
    return scenario.with_parameters({"beta": scenario.parameters["beta"] / 2})


def test_each_study_gives_what_the_stock_model_gives_at_the_rates_that_the_class_makes():
    options = ALONE | {"replicates": 20, "threshold": 8}
    ours = experiments.sweep(VILLAGE, vary={"leak": [0.5, 1]}, engine=Masked, **options)
    stock = experiments.sweep(VILLAGE, vary={"beta": [0.15, 0.3]}, engine="mesa", **options)
    pairs = experiments.compare(VILLAGE, VILLAGE, engine=(Masked, "mesa"), **options)
    for name in ("final_size", "peak", "peak_time", "died_out"):
        assert ours[name].values.tolist() == stock[name].values.tolist() == pairs[name].values.tolist()
    assert findings_of(pairs)["cases_averted"]["estimate"] < 0
    with pytest.warns(ScenarioWarning) as warnings:
        ours = experiments.extinction(VILLAGE, engine=Masked, exact=False, **options)
        stock = experiments.extinction(halved(VILLAGE), engine="mesa", exact=False, **options)
    assert findings_of(ours)["simulation"] == findings_of(stock)["simulation"]
    assert any("8 cases can still die out" in str(warning.message) for warning in warnings)
    assert "knows only the scenario" in findings_of(ours)["theory_note"]
    assert "knows only the scenario" in ours._repr_html_()
    assert "theory_note" not in findings_of(stock)


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_control_and_sync_make_their_runs_with_the_class():
    harmless = partial(Masked, leak=0)
    before = findings_of(experiments.control(VILLAGE, engine=harmless, replicates=20, threshold=3, **ALONE))
    runs = before["controlled"]["before"]["runs"]
    assert (runs["engine"], runs["outbreak"]["estimate"]) == ("Masked", 0)
    assert runs["major_outbreak"] == pytest.approx(2 / 3)

    class Crowding(abm.Person):
        def step(self):
            self.patch = "1"

    sections = {"patches": {"count": 2}, "migration": [{"network": "chain", "rate": 1e-6}]}
    towns = sis(20, 3, 10, time={"end": 2, "step": 0.1}, **sections)
    found = findings_of(experiments.sync(towns, engine=Crowding, values=[1], replicates=2, **ALONE))
    assert found["runs"][0]["spread"]["estimate"] > 0.9 > 0.1 > found["spread"]


def test_cases_that_a_class_brings_in_after_the_disease_has_gone_are_counted():
    class Imports(abm.PatchModel):
        def __init__(self, scenario, *, rng=None):
            super().__init__(scenario, rng=rng)
            self.people_in(status="S")[0].status = "I"

        def step(self):
            if self.now == 8:
                self.people_in(status="R")[0].status = "I"
            super().step()

    scenario = sir(0, parameters={"gamma": 1})
    assert (experiments.compare(scenario, scenario, engine=Imports, replicates=2, **ALONE)["final_size"] == 3).all()
    with pytest.warns(ScenarioWarning, match="'R to I', which is no transition"):
        experiments.run(scenario, engines=Imports, replicates=2, **ALONE)


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_splitting_follows_the_class():
    class Lingering(abm.Person):
        def transition_factor(self, to):
            return 0.5

    # All 8 recover within three steps, of which one may take a run past several levels.
    scenario = sir(0, {"S": 0, "I": 8}, parameters={"gamma": 0.5}, time={"end": 3, "step": 1})
    results = experiments.extinction(scenario, engine=Lingering, reach=0, replicates=10, exact=False, **ALONE)
    rare = findings_of(results)["rare_event"]
    assert rare["engine"] == "Lingering"
    assert interval_agrees(rare["probability"], (1 - 0.75**3) ** 8)
    assert not interval_agrees(rare["probability"], (1 - 0.5**3) ** 8)


class Vaccinated(abm.PatchModel):
    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=rng)
        for person in self.people_in(status="S")[::2]:
            person.status = "R"


class Core(abm.Person):
    """One in ten is nine times as active, so that the mean of the activity's square is 1 / 2."""

    def activity(self):
        return (9 if self.unique_id % 10 == 0 else 1) / 18**0.5

    def transition_factor(self, to):
        return self.activity() if to == "I" else 1

    infectiousness_factor = activity


class Touching(abm.Person):
    """It infects by itself, at half the scenario's rate."""

    def transition_factor(self, to):
        return to != "I"

    def step(self):
        # On average a case is there for one step after that of its infection.
        if self.status == "I" and self.time_in_status > 0:
            for other in self.random.sample(self.model.people_in(self.patch), 2):
                if other.status == "S" and self.random.random() < 0.75:
                    other.status = "I"


FAST = sir(initial={"S": 199, "I": 1}, parameters={"beta": 1.5, "gamma": 0.5}, time={"end": 2, "step": 1})
VECTORS = host_vector(time={"end": 2, "step": 1}).with_initial({"Sh": 199, "Ih": 1, "Sv": 50, "Iv": 0})


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
@pytest.mark.parametrize(
    ("scenario", "engine"),
    [
        (FAST, Masked),
        (FAST, Vaccinated),
        (FAST, Touching),
        (FAST.scaled(5), Core),
        (VECTORS.with_parameters({"a": 6, "r": 0.5, "mu": 0.5, "vectors": 50}), Masked),
    ],
)
def test_validate_counts_r0_from_the_classs_own_agents(scenario, engine):
    r0 = findings_of(experiments.validate(scenario, engine=engine, replicates=100, convergence=False, **ALONE))["r0"]
    assert r0["engine"] == engine.__name__
    assert interval_agrees(r0["measured"], r0["theory"]["stepped"] / 2)
    assert not interval_agrees(r0["measured"], r0["theory"]["stepped"])


def test_validate_says_when_too_few_people_bear_the_risk_for_r0_to_be_counted():
    with pytest.warns(ScenarioWarning) as warnings:
        experiments.validate(FAST, engine=Core, replicates=100, convergence=False, **ALONE)
    assert any("Count it among more people" in str(warning.message) for warning in warnings)


def test_a_study_of_a_class_goes_on_until_its_code_its_values_or_mesa_change(monkeypatch):
    made = []

    def model(gamma):
        class Mine(abm.PatchModel):
            weight = 1

            def __init__(self, scenario, *, rng=None):
                super().__init__(scenario.with_parameters({"gamma": gamma}), rng=rng)
                made.append(self.weight)

        return Mine

    def sweep(engine, replicates, out="study"):
        return experiments.sweep(sir(), vary={"beta": [0.3]}, engine=engine, replicates=replicates, out=out, **ALONE)

    sweep(model(0.1), 3)
    grown = sweep(model(0.1), 5)
    assert len(made) == 5
    xr.testing.assert_identical(grown, sweep(model(0.1), 5, None))
    for other in (model(0.2), partial(model(0.1), weight=2)):
        with pytest.raises(ScenarioError, match="a different study"):
            sweep(other, 5)
    monkeypatch.setattr("experiments.frame.conduct.version", lambda _: "9.0")
    with pytest.warns(ScenarioWarning, match="from another release"):
        sweep(model(0.1), 5)
    assert len(made) == 15


def test_the_command_line_sets_changes_and_replays_a_classs_parameters(files):
    found = found_by("compare", "--set", "leak=1", "--change", "leak*=0", "--replicates", 6, "--seed", 1, "--out", "a")
    assert [record["parameters"] for record in found["classes"]] == [{"leak": 1}, {"leak": 0}]
    assert found["outcomes"]["final_size"]["b"]["estimate"] == 1 < found["outcomes"]["final_size"]["a"]["estimate"]
    assert "knows only the scenario" in Path("a/report.html").read_text()
    assert found_by("compare", source="a/compare.nc")["outcomes"] == found["outcomes"]
    sizes = experiments.open_results("a/compare.nc")["final_size"].sel(variant="A").values
    arguments = "replay", "a/compare.nc", sizes.argmax(), "--variant", "A", "--engine", "mine.py:Masked", "--json"
    assert json.loads(epipatch(*arguments).stdout)["at_end"]["S"] == 60 - sizes.max()
    Path("mine.py").write_text(MODEL.replace("return self.leak", "return 0"))
    assert "not as it was" in epipatch(*arguments).stderr


def test_a_swept_parameter_of_a_class_is_replayed():
    results = experiments.sweep(VILLAGE, vary={"leak": [0, 2]}, engine=Masked, replicates=1, **ALONE)
    left = [experiments.replay(results, 0, engine=Masked, variant=k)["people"][-1, 0, 0] for k in (1, 2)]
    assert (60 - np.array(left)).tolist() == results["final_size"].values[:, 0].tolist()


def test_no_stored_result_can_have_code_loaded(files):
    results = experiments.sweep(VILLAGE, vary={"beta": [0.3]}, replicates=1, **ALONE)
    results.attrs["findings"] = results.attrs["findings"].replace("binomial", "mine.py:Masked")
    results.to_netcdf("forged.nc", engine="h5netcdf")
    for command in (["sweep", "forged.nc"], ["replay", "forged.nc", 0, "--variant", 1]):
        assert "--engine FILE.py:CLASS" in epipatch(*command, status=2).stderr
    assert not Path("loaded").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--engine", "none.py:Masked"], "none.py cannot be read"),
        (["--engine", "mine.py:Maskd"], "Did you mean 'Masked'"),
        (["--engine", "mine.py"], "needs a class's name"),
        (["--engine", "typo.py:Mine"], "typo.py, line 2: this is not valid Python"),
        (["--engine", "mine.py:Broken"], "mine.py, line 13, in step: ZeroDivisionError"),
        (["--engine", "mine.py:Masked", "--set", "lek=1"], "Did you mean 'leak'"),
        (["--engine", "mine.py:Masked", "--set", "leak=much"], "must be a finite number"),
    ],
)
def test_a_fault_in_the_file_or_its_name_is_one_message(files, arguments, message):
    Path("typo.py").write_text("import epipatch\nclass Mine(:\n")
    assert message in epipatch("run", "village.toml", "--workers", 1, *arguments, status=2).stderr


def test_the_line_list_has_a_command(files):
    found = found_by("line-list", "--set", "leak=3", "--seed", 2, "--replicates", 2, "--out", "a")
    cases = abm.line_list(VILLAGE, engine=partial(Masked, leak=3), replicates=2, seed=2, workers=1)
    assert pd.read_csv("a/cases.csv")["offspring"].tolist() == cases["offspring"].tolist()
    assert found["cases"] == len(cases) > 2
    assert "Use agents or mesa" in epipatch("line-list", "village.toml", "--engine", "binomial", status=2).stderr
