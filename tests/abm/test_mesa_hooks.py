"""What a user's own agents can do: scale their rates, act on events, and see each other."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import abm
import patchmodel
from patchmodel import ScenarioError, ScenarioWarning
from tests.golden.cases import superspreading
from tests.support.models import MEASURES, cholera, everything, model, sir
from tests.support.statistics import fits, follows_distribution, means_agree

ONE_STEP = {"end": 1, "step": 1}
simulate = partial(abm.simulate, seed=1, workers=1)


def finished(person, scenario):
    made = type("Model", (abm.PatchModel,), {"person_class": person})(scenario, rng=1)
    made.run_model()
    return made


class Neutral(abm.Person):
    """Every hook, and none changes anything."""

    def transition_factor(self, to):
        return 1

    travel_factor = transition_factor

    def infectiousness_factor(self):
        return 1

    def on_infection(self, infector):
        assert self.status in self.model.epidemic.infected

    def on_arrival(self, origin):
        assert self in self.model.people_in(self.patch, self.status)


class Asked(abm.Person):
    def choose_transition(self):
        return super().choose_transition()

    def choose_move(self):
        return abm.Person.choose_move(self)


@pytest.mark.parametrize("person", [Neutral, Asked, type("Both", (Neutral, Asked), {})])
@pytest.mark.parametrize("scenario", [everything(interventions=MEASURES), superspreading()], ids=["all", "spread"])
def test_hooks_that_change_nothing_give_the_stock_runs(person, scenario):
    assert simulate(scenario, engine=person, replicates=2).equals(simulate(scenario, engine="mesa", replicates=2))


@pytest.mark.parametrize("rule", ["linear", "exponential"])
def test_a_persons_rates_are_scaled_up_and_down(rule):
    class Frail(abm.Person):
        def transition_factor(self, to):
            return {"R": 0.5, None: 4}[to]

        def travel_factor(self, to):
            return 3 if to == "3" else 1

    def law(*rates):
        leaving = sum(rates) if rule == "linear" else -np.expm1(-sum(rates))
        return [1 - leaving, *[leaving * rate / sum(rates) for rate in rates]]

    sections = {"time": ONE_STEP | {"rule": rule}, "patches": {"count": 3}}
    sections["migration"] = [{"network": "complete", "rate": 0.1}]
    scenario = model("I R", "I", [("I", "R", 0.2), ("I", None, 0.05)], {"I": {"1": 6000}}, **sections)
    people = simulate(scenario, engine=Frail)["people"].values[0, 1]
    fates = [*people.sum(axis=0), 6000 - people.sum()]
    assert fits(fates, law(0.1, 0.2))
    assert not fits(fates, law(0.2, 0.05))
    assert fits(people.sum(axis=1), law(0.1, 0.3))
    assert not fits(people.sum(axis=1), law(0.1, 0.1))


def test_a_factor_on_a_transition_in_stages_counts_in_each_of_them():
    class Quick(abm.Person):
        def transition_factor(self, to):
            return 2 if to == "R" else 1

    def staged(rate):
        return model("I R", "I", [("I", "R", rate, {"stages": 3})], {"I": 300})

    assert simulate(staged(0.0625), engine=Quick).equals(simulate(staged(0.125), engine="mesa"))


def test_a_probability_that_a_factor_takes_above_one_is_warned_of():
    class Hasty(abm.Person):
        def transition_factor(self, to):
            return 50

    with pytest.warns(ScenarioWarning, match="scaled back"):
        simulate(sir(), engine=Hasty)


class ByHook(abm.Person):
    def infectiousness_factor(self):
        return 3 if self.unique_id % 2 else 0


class ByClass(abm.Person):
    infectiousness = 1.5


class ByAssignment(abm.Person):
    def __init__(self, model, patch, status):
        self.infectiousness = 1.5
        super().__init__(model, patch, status)


@pytest.mark.parametrize("person", [ByHook, ByClass, ByAssignment])
def test_a_persons_infectiousness_counts_in_any_scenario(person):
    scenario = sir("0.02 * I", {"S": 3000, "I": 10}, time=ONE_STEP)
    infected = simulate(scenario, engine=person)["incidence"].values[0, 1, 0, 0]
    assert fits([infected, 3000 - infected], [0.3, 0.7])
    assert not fits([infected, 3000 - infected], [0.2, 0.8])


def test_the_quarantined_shed_nothing():
    class Quarantined(abm.Person):
        def infectiousness_factor(self):
            return self.status != "I"

    assert not simulate(cholera(time={"end": 2, "step": 1}), engine=Quarantined)["people"].sel(compartment="W").any()


@pytest.mark.parametrize(
    ("factor", "message"), [(None, "Return 1"), (-1, "0 or more"), (np.nan, "finite"), ("1", "'1'")]
)
@pytest.mark.parametrize("name", ["transition_factor", "infectiousness_factor"])
def test_an_impossible_factor_is_named(name, factor, message):
    with pytest.raises(ScenarioError, match=rf"Odd\.{name} gave .*{message}|{message} at time 0"):
        simulate(sir(), engine=type("Odd", (abm.Person,), {name: lambda *_: factor}))


def test_a_class_may_have_uses_of_its_own_for_the_hooks_names():
    class Older(abm.Person):
        travel_factor = 1

        def on_infection(self):
            self.infections = getattr(self, "infections", 0) + self.travel_factor

        def choose_transition(self):
            outcome = super().choose_transition()
            if outcome and outcome.status == "I":
                self.on_infection()
            return outcome

    class Calling(Older):
        def on_infection(self, infector=None):
            super().on_infection()

    scenario = sir(initial={"S": 90, "I": 10})
    assert set(finished(Older, scenario).agents.get("infections", "default")) == {None, 1}
    with pytest.warns(ScenarioWarning, match="does not call it too"):
        assert set(finished(Calling, scenario).agents.get("infections", "default")) == {None, 1}


@pytest.mark.parametrize("members", [{"travel_factor": 0.3}, {"travel_factor": lambda self: 0.3}])
def test_a_hook_that_does_not_fit_is_warned_of(members):
    with pytest.warns(ScenarioWarning, match=r"def travel_factor\(self, to\)"):
        simulate(sir(), engine=type("Odd", (abm.Person,), members))


def test_a_hook_may_be_given_to_one_person():
    made = abm.PatchModel(sir(initial={"S": 0, "I": 20}, time={"end": 200, "step": 1}), rng=1)
    carrier = made.people_in()[0]
    carrier.choose_transition = lambda: None
    made.run_model()
    assert list(made.people_in(status="I")) == [carrier]


def test_every_birth_infection_and_arrival_calls_its_hook_once():
    events = []

    class Diarist(abm.Person):
        def on_birth(self):
            events.append(("birth", self.model.now))

        def on_infection(self, infector):
            events.append(("case" if infector else "no infector", self.model.now))

        def on_arrival(self, origin):
            assert origin == getattr(self, "last_patch", origin) != self.patch
            self.last_patch = self.patch
            events.append(("added" if origin is None else "arrival", self.model.now))

    scenario = everything(interventions=[{"start": 2, "add": {"E": {"c": 4}}}])
    incidence = simulate(scenario, engine=Diarist)["incidence"].sum(["replicate", "time", "patch"])
    kinds = [kind for kind, _ in events]
    assert kinds.count("birth") == incidence.sel(transition="birth into S") > 0
    assert kinds.count("case") == incidence.sel(transition="S to E") > 0
    assert [time for kind, time in events if kind == "no infector"] == [0] * 6 + [2] * 4
    assert kinds.count("added") == 4 < kinds.count("arrival")


def test_someone_may_be_turned_back_on_arrival():
    class Screened(abm.Person):
        def on_arrival(self, origin):
            if self.status == "I":
                self.patch = origin

    sections = {"patches": {"count": 2}, "migration": [{"network": "chain", "rate": 0.5}]}
    scenario = sir(0, {"S": [50, 0], "I": [50, 0]}, parameters={"gamma": 0}, **sections)
    s, i, _ = simulate(scenario, engine=Screened)["people"].values[0, -1, 1]
    assert s > i == 0


def test_the_groups_follow_every_change():
    class Checked(abm.PatchModel):
        def step(self):
            for patch, status in [("a", None), (None, "E"), ("b", "S"), (None, None)]:
                group = self.people_in(patch, status)
                expected = {p for p in self.agents if patch in (None, p.patch) and status in (None, p.status)}
                assert (set(group), len(group)) == (expected, len(expected))
            for person in self.people_in("c", "R"):
                person.patch = "a" if person.home == "c" else person.home
            assert not self.people_in("c", "R")
            self.random.choice(self.people_in()).remove()
            super().step()

    simulate(everything(interventions=MEASURES), engine=Checked)
    with pytest.raises(ScenarioError, match=r"'i' is not a compartment\. Did you mean 'I'"):
        abm.PatchModel(sir()).people_in(status="i")


def test_a_stay_of_any_distribution_takes_a_few_lines():
    stays = []

    class Timed(abm.Person):
        def on_infection(self, infector):
            self.stay = self.rng.poisson(6) / 10

        def step(self):
            if self.status == "I" and self.time_in_status >= self.stay:
                stays.append(round(10 * self.time_in_status))
                self.status = "R"

    scenario = sir("0.002 * I", {"S": 1500, "I": 500}, parameters={"gamma": 0}, time={"end": 15, "step": 0.1})
    finished(Timed, scenario)
    assert len(stays) > 1000
    assert follows_distribution(np.array(stays), stats.poisson(6))
    assert not follows_distribution(np.array(stays), stats.poisson(7))


def test_a_class_may_keep_its_own_time_in_status():
    class Counting(abm.Person):
        def step(self):
            self.time_in_status = -1

    assert set(finished(Counting, sir()).agents.get("time_in_status")) == {-1}


class Meddling(abm.PatchModel):
    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=rng)
        self.people_in(status="S")[0].status = "I"

    def step(self):
        for status in "IR":
            self.people_in(status="S")[0].status = status
        self.people_in(status="S")[0].remove()
        abm.Person(self, "1", "I")
        super().step()


def test_assigned_statuses_count_as_incidence():
    runs = simulate(sir(0, parameters={"gamma": 0}), engine=Meddling, replicates=2)
    assert runs["people"].values[1, 0, 0].tolist() == [98, 2, 0]
    incidence = runs["incidence"].sel(replicate=1, patch="1").to_pandas()
    assert incidence.columns.tolist() == ["S to I", "I to R", "S to R", "birth into I", "death in S"]
    assert incidence.to_numpy().tolist() == [[0] * 5] + [[1, 0, 1, 1, 1]] * 10


def test_the_line_list_has_a_classs_own_cases():
    cases = abm.line_list(sir(0, parameters={"gamma": 0}), engine=Meddling, seed=1)
    assert cases["source"].tolist() == ["initial"] * 2 + ["assigned"] * 20


@pytest.mark.parametrize(
    "scenario",
    [everything(interventions=[*MEASURES, {"add": {"E": 1}, "start": 0}]), cholera(time={"end": 1, "step": 0.5})],
    ids=["every feature", "shedding"],
)
def test_the_line_list_is_that_of_the_agents_engine(scenario):
    def summary(engine, replicates):
        cases = abm.line_list(scenario, engine=engine, replicates=replicates, seed=1, workers=1)
        counts = cases.groupby(["replicate", "source", "infector_patch"], observed=False).size().unstack([1, 2])
        totals = cases.groupby(["replicate", "source"], observed=False).size().unstack()
        return cases, np.column_stack([counts, totals, cases.groupby("replicate")["generation"].mean()])

    (cases, ours), (_, theirs) = summary("mesa", 30), summary("agents", 50)
    assert means_agree(ours, None, other=theirs)
    assert not means_agree(ours, None, other=theirs[:, ::-1])
    incidence = simulate(scenario, engine="mesa")["incidence"].sum(["time", "patch"])[0]
    new = [name for name in ("S to E", "S to I", "birth into W") if name in incidence["transition"]]
    assert cases.query("replicate == 0")["infector"].count() == incidence.sel(transition=new).sum()


def test_infectors_are_chosen_by_their_infectiousness():
    told = []

    class Odd(ByHook):
        def on_infection(self, infector):
            told.append(infector and infector.unique_id)

    cases = abm.line_list(sir(initial={"S": 200, "I": 20}), engine=Odd, seed=1)
    infectors = cases["person"][cases["infector"].dropna()].tolist()
    assert infectors == list(filter(None, told))
    assert {person % 2 for person in infectors} == {1}


def test_a_rate_that_hides_its_infectors_still_calls_the_hook():
    class Noting(abm.Person):
        def on_infection(self, infector):
            self.infector = infector

    with pytest.warns(ScenarioWarning, match="on_infection gets None"):
        made = finished(Noting, sir("beta * (N - S - R) / N", {"S": 90, "I": 10}))
    assert {person.infector for person in made.agents if person.status != "S"} == {None}


def test_commuters_can_be_kept_at_home_or_sent_there():
    class Homebound(abm.Person):
        def travel_factor(self, to):
            return self.model.now < 1

        def step(self):
            if self.model.now == 1:
                self.was_away, self.patch = self.patch != self.home, self.home

    made = finished(Homebound, patchmodel.load("commuters", time={"end": 2}))
    assert any(made.agents.get("was_away", "default"))
    assert made.agents.get("patch") == made.agents.get("home")
