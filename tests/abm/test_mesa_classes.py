"""A user's class as an engine: its own parameters, its copies, and the fingerprint of its code."""

import threading
from functools import partial

import numpy as np
import pytest

import abm
from abm.engines.mesa.model_class import ModelClass
from abm.engines.registry import make_engine
from abm.streams import streams
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.models import sir

QUIET = sir(0, parameters={"gamma": 0, "read": 0})


def vaccinated(engine, **options):
    runs = abm.simulate(QUIET, engine=engine, workers=1, **options)
    return runs["people"].values[:, 0, 0, 2].tolist()


class ByAttribute(abm.PatchModel):
    doses = 2

    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=rng)
        for person in self.people_in(status="S")[: self.doses]:
            person.status = "R"


class ByKeyword(ByAttribute):
    def __init__(self, scenario, doses=2, rng=None):
        self.doses = doses
        super().__init__(scenario, rng=rng)


class PassesOn(ByKeyword):
    def __init__(self, scenario, **kwargs):
        super().__init__(scenario, **kwargs)


class OfPerson(abm.Person):
    doses = 2

    def __init__(self, model, patch, status):
        doses = self.doses
        super().__init__(model, patch, status)
        if self.unique_id in range(1, doses + 1):
            self.status = "R"


@pytest.mark.parametrize("kind", [ByAttribute, ByKeyword, PassesOn, OfPerson])
def test_a_partial_and_a_table_reach_a_classs_own_parameters(kind):
    assert vaccinated(partial(kind, doses=5)) == [5]
    assert vaccinated(kind, parameters={"doses": [0, 7]}) == [0, 7]
    assert vaccinated(partial(kind, doses=3), parameters={"doses*": [1, 2]}) == [3, 6]
    assert vaccinated(kind) == [2]


def test_a_parameter_of_the_scenario_that_only_the_class_reads_is_not_called_idle():
    class Reads(ByAttribute):
        @property
        def doses(self):
            return int(self.epidemic.parameters["read"])

    assert vaccinated(Reads, parameters={"read": [1, 4]}) == [1, 4]


class Overwrites(ByAttribute):
    def __init__(self, scenario, *, rng=None):
        self.doses = 2
        super().__init__(scenario, rng=rng)


class Elsewhere(abm.PatchModel):
    def __init__(self, scenario, *, rng=None):
        super().__init__(sir(patches={"count": 2}), rng=rng)


@pytest.mark.parametrize(
    ("engine", "parameters", "message"),
    [
        (ByAttribute, {"dose": [1]}, "Did you mean 'doses'"),
        (ByAttribute, {"doses[1]": [1]}, "has one value"),
        (partial(ByAttribute, dose=1), None, "unexpected keyword argument 'dose'"),
        (partial(ByAttribute, rng=1), None, "all runs would be alike"),
        (Overwrites, {"doses": [5]}, "replaces doses = 5 by 2"),
        (Elsewhere, None, "other patches"),
        ("my_model.py:Mine", None, "import the class"),
    ],
)
def test_what_cannot_reach_the_class_is_refused(engine, parameters, message):
    with pytest.raises(ScenarioError, match=message):
        vaccinated(engine, parameters=parameters)


class Qualified(abm.Person):
    efficacy = 0.5

    def transition_factor(self, to):
        return 1 - Qualified.efficacy


class Derived(abm.Person):
    efficacy = 0.5
    leak = 1 - efficacy


class Sharing(abm.Person):
    cases = []  # noqa: RUF012

    def on_infection(self, infector):
        self.cases.append(len(self.cases))


class Late(abm.PatchModel):
    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=rng)
        self.person_class = Derived


@pytest.mark.parametrize(
    ("engine", "parameters", "message"),
    [
        (partial(Qualified, efficacy=1), None, "read from the class itself"),
        (Derived, {"efficacy": [0, 1]}, "no method of the class seems to read it"),
        (Sharing, None, "one run can affect the next"),
        (Late, None, "after the people were made"),
        (type("Typo", (abm.Person,), {"on_infected": lambda *_: None}), None, "Did you mean on_infection"),
        (type("Misplaced", (abm.PatchModel,), {"travel_factor": lambda *_: 0}), None, "on your subclass of Person"),
    ],
)
def test_a_slip_that_would_go_unnoticed_is_warned_of(engine, parameters, message):
    with pytest.warns(ScenarioWarning, match=message):
        vaccinated(engine, parameters=parameters)


class Linked(abm.Person):
    def step(self):
        if self.neighbour.status == "I" and self.status == "S" and self.model.is_lucky():
            self.status = "I"


class Ring(abm.PatchModel):
    person_class = Linked

    def __init__(self, scenario, *, rng=None):
        super().__init__(scenario, rng=rng)
        people = list(self.agents.shuffle())
        for person, neighbour in zip(people, np.roll(people, 1), strict=True):
            person.neighbour = neighbour
        self.luck = self.rng.spawn(1)[0]
        self.is_lucky = lambda: self.luck.random() < 0.5


def test_copies_of_a_run_share_nothing_even_with_long_chains_of_contacts_and_lambdas():
    engine = make_engine(Ring, sir(0, {"S": 1500, "I": 30}, parameters={"gamma": 0}))
    state = engine.start(streams(1, range(1)))
    engine.advance(state, 1)
    copies, others = (engine.reorder(state, np.zeros(2, int), new) for new in (None, streams(2, range(2))))
    for one in (copies, others, state):
        engine.advance(one)
    assert copies.people.tolist() == 2 * state.people.tolist()
    assert len({tuple(people) for people in [*others.people, *state.people]}) == 3


def fingerprint(source, **values):
    names = {"abm": abm, "np": np, "threading": threading, "__name__": "mine"}
    exec(source, names)
    return ModelClass.of(partial(names["Mine"], **values)).fingerprint


SOURCE = """
from functools import partial
from scipy import stats
LIMIT, TABLE, WEIGHTS, LOG = 3, {"S": {1, 2}}, np.ones(3), []
def helper(x, power=2):
    return x**power * WEIGHTS[0]
def make(scale):
    class Walker(abm.Person):
        @property
        def pace(self):
            return scale * 0.25
        def step(self):
            LOG.append(helper(LIMIT) in TABLE["S"])
    return Walker
class Mine(abm.PatchModel):
    person_class = make(7)
    coverage = 0.9
    curve, avoid, stay = partial(helper, power=5), {"Ash"}, stats.gamma(6)
    def step(self):
        self.avoid.add(np.exp(0))
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 3,", "= 4,"),
        ("{1, 2}", "{1, 5}"),
        ("ones", "zeros"),
        ("power=2", "power=3"),
        ("x**power", "x*power"),
        ("0.25", "0.5"),
        ("make(7)", "make(8)"),
        ("0.9", "0.8"),
        ("def step", "def on_birth"),
        ("power=5", "power=6"),
        ("Ash", "Birch"),
        ("gamma(6)", "gamma(2)"),
    ],
)
def test_whatever_a_class_depends_on_changes_its_fingerprint(old, new):
    assert None is not fingerprint(SOURCE) != fingerprint(SOURCE.replace(old, new)) is not None


def test_comments_other_code_and_logs_do_not():
    assert fingerprint(SOURCE) == fingerprint(f"# A note.\n\nREPLICATES = 5{SOURCE}LOG.append(np.random.random())")
    assert fingerprint(SOURCE) != fingerprint(SOURCE, coverage=0.5)


def test_a_class_that_uses_what_cannot_be_read_has_no_fingerprint():
    assert fingerprint(SOURCE.replace("= 3,", "= threading.Lock(),")) is None
