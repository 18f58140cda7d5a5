"""Times to extinction of an established disease, fade-outs, and the critical community size."""

import math

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.integrate import quad, solve_ivp

import experiments
import ode_reference
import patchmodel
from experiments.running import persistence_plan
from experiments.running.persistence import _doubt, persistence, times_of
from experiments.running.runner import Runner
from experiments.storage.netcdf import findings_of
from experiments.theory.established import Established
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.editing.resizing import resized
from patchmodel.scenario import system_of
from tests.support.command import epipatch
from tests.support.models import host_vector, model, sir
from tests.support.statistics import ALPHA, interval_agrees

ALONE = {"seed": 1, "workers": 1}


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setattr(persistence_plan, "_RUNS", 400)


def sis(people, rate="2 * I / N", **sections):
    return model("S I", "I", [("S", "I", rate), ("I", "S", 1)], {"S": people // 2, "I": people // 2}, **sections)


def sirs(people):
    rows = [("S", "I", "3 * I / N"), ("I", "R", 1), ("R", "S", 0.2)]
    return model("S I R", "I", rows, {"S": people // 2, "I": people // 2})


def exact(scenario):
    return ode_reference.quasi_stationary_distribution(scenario).attrs["mean_time_to_extinction"]


def estimated(scenario, seed=1):
    return persistence(Established(scenario), "gillespie", Runner(seed), refine=False)


def sis_generator(people, beta):
    infected = np.arange(1, people + 1)
    up = beta * infected * (people - infected) / people
    return np.diag(-up - infected) + np.diag(up[:-1], -1) + np.diag(1.0 * infected[1:], 1)


@pytest.mark.parametrize("r0", [1.05, 2, 20])
def test_the_action_of_sis(r0):
    path = Established(sis(100, f"{r0} * I / N")).path
    assert path.action == pytest.approx(100 * (math.log(r0) - 1 + 1 / r0), rel=1e-4)
    susceptible, (theirs, own) = path.people[0], path.momenta
    np.testing.assert_allclose(own - theirs, -np.log(r0 * susceptible / 100), atol=2e-3)


def test_the_action_of_sirs_gives_the_growth_of_the_exact_time():
    growth = math.log(exact(sirs(800)) / exact(sirs(400))) + math.log(2) / 2
    assert Established(sirs(400)).path.action == pytest.approx(growth, rel=0.01)


@pytest.mark.parametrize("strength", [4.2, 6])
def test_the_action_of_a_bistable_model_ends_at_its_unstable_equilibrium(strength):
    low, high = np.sort(np.roots([strength, -strength, 1]))
    path = Established(sis(100, f"{strength} * (I / N)^2").with_initial({"S": 30, "I": 70})).path
    assert path.has_barrier
    assert path.action == pytest.approx(100 * quad(lambda x: math.log(strength * x * (1 - x)), low, high)[0], rel=1e-3)


def test_fast_migration_gives_nearly_the_action_of_its_limit():
    full = patchmodel.load("two-patch", parameters={"eps": 0.001})
    assert Established(full).path.action == pytest.approx(
        Established(ode_reference.aggregate(full)).path.action, rel=1e-3
    )


def test_it_is_said_when_there_is_no_path():
    rows = [(None, "S", "0.01 * N"), ("S", "I", "2 * I / N"), ("I", "S", 1), ("S", None, 0.01), ("I", None, 0.01)]
    assert "did not converge" in Established(model("S I", "I", rows, {"S": 50, "I": 50}, time={"end": 9})).why_no_path
    assert "no endemic equilibrium" in Established(sis(20, "0.5 * I / N")).why_no_path
    assert "from outside" in Established(sis(20, "2 * (I + 0.1) / N")).why_no_path


@pytest.mark.parametrize("scenario", [sis(100), sirs(400), sis(40, "0.7 * I / N")])
def test_weighted_runs_give_the_exact_time(scenario):
    found = estimated(scenario)
    assert "doubt" not in found
    assert interval_agrees(found["log10_time"], math.log10(exact(scenario)))
    assert not interval_agrees(found["log10_time"], math.log10(1.6 * exact(scenario)))


def test_the_interval_covers_the_exact_time_at_its_stated_rate(monkeypatch):
    monkeypatch.setattr(persistence_plan, "_RUNS", 100)
    established, truth = Established(sis(24)), exact(sis(24))
    bounds = np.array(
        [times_of(persistence(established, "gillespie", Runner(seed), refine=False)) for seed in range(30)]
    )

    def covers(time):
        return stats.binom.cdf(((bounds[:, 1] <= time) & (time <= bounds[:, 2])).sum(), len(bounds), 0.95) > ALPHA

    assert covers(truth)
    assert not covers(1.1 * truth)


def test_the_action_carries_the_time_to_a_large_population(monkeypatch):
    monkeypatch.setattr("experiments.running.persistence._SMALLER_ACTION", 15)
    found = estimated(sis(1000))
    assert found["simulated_size"] < 0.1
    assert interval_agrees(found["log10_time"], math.log10(exact(sis(1000))))


def test_a_seasonal_disease_dies_out_at_the_rate_of_its_floquet_multiplier():
    def slopes(t, x):
        return (sis_generator(24, 2 + math.cos(2 * math.pi * t / 5)) @ x.reshape(24, 24)).ravel()

    period = solve_ivp(slopes, (0, 5), np.eye(24).ravel(), rtol=1e-9, atol=1e-12).y[:, -1].reshape(24, 24)
    found = estimated(sis(24, "(2 + cos(2 * pi * t / 5)) * I / N"))["log10_time"]
    assert interval_agrees(found, math.log10(-5 / math.log(np.abs(np.linalg.eigvals(period)).max())))
    assert not interval_agrees(found, math.log10(exact(sis(24))))


def test_a_vector_borne_disease_lasts_as_long_as_in_plain_runs():
    scenario = (
        host_vector(time={"end": 1e5})
        .with_parameters({"vectors": 10})
        .with_initial({"Sh": 3, "Ih": 5, "Sv": 5, "Iv": 5})
    )
    durations = experiments.extinction(scenario, replicates=4000, exact=False, persistence=False, **ALONE)[
        "duration"
    ].values
    later = durations[durations > 100] - 100
    assert times_of(estimated(scenario))[0] == pytest.approx(later.mean(), rel=4 / math.sqrt(later.size) + 0.05)


def test_an_estimate_that_cannot_be_trusted_is_said_to_be():
    established, even = Established(sis(20)), 1 + 0.1 * np.random.default_rng(1).standard_normal((16, 2))
    assert not _doubt(established, even)
    assert "rests on a few" in _doubt(established, even * np.append(30, np.ones(15))[:, None])
    assert "still changing" in _doubt(established, even * [0.7, 1.3])
    assert "no rate" in _doubt(established, 0 * even)


def test_an_established_disease_gets_its_time_unasked_beside_the_fast_migration_limit(tmp_path):
    options = [
        "--size",
        0.2,
        "--set",
        "eps=0.1",
        "--set",
        "time.end=100",
        "--replicates",
        20,
        "--seed",
        1,
        "--workers",
        1,
    ]
    shown = epipatch("extinction", "two-patch", *options, "--out", "a").stdout
    assert (
        shown.index("Once established") < shown.index("Infinitely fast migration, exact") < shown.index("Early die-out")
    )
    stored = experiments.open_results(tmp_path / "a/extinction.nc")
    limit = findings_of(stored)["persistence"]["fast_migration"]["exact"]
    assert np.log(stored["persistence_time"].sel(bound="estimate")) == pytest.approx(math.log(limit), rel=0.05)
    assert (tmp_path / "a/figures/path.png").exists()
    assert "--persistence finds it" in " ".join(
        epipatch("extinction", "two-patch", *options, "--no-persistence").stdout.split()
    )


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (sir(), "nobody at risk is ever replaced"),
        (sis(20, "2 * exp(-t) * I / N"), "do not repeat"),
        (
            sis(20, "b * I / N", parameters={"b": 2}, interventions=[{"start": 3, "parameters": {"b": 1}}]),
            "at fixed times",
        ),
    ],
)
def test_persistence_is_refused_where_it_has_no_meaning(scenario, words):
    with pytest.raises(ScenarioError, match=words):
        experiments.extinction(scenario, persistence=True)


def imported(**sections):
    """Cases come at the rate 0.2 and leave at 0.5, so all is Poisson."""
    defaults = {"time": {"end": 400, "record": 2, "unit": "week"}, "parameters": {"arrivals": 0.2}}
    return model(
        "S I",
        "I",
        [(None, "I", "arrivals"), ("I", None, 0.5)],
        {"S": 10, "I": 1},
        kinds={"I": "host"},
        **defaults | sections,
    )


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_intervals_without_cases_and_fade_outs_have_their_exact_rates():
    results = experiments.extinction(imported(patches={"count": 2}), reporting=0.5, burn_in=20, replicates=300, **ALONE)
    found, intervals = findings_of(results)["fade_outs"], 365.25 / 14
    assert interval_agrees(found["without_cases"], math.exp(-0.4))
    assert not interval_agrees(found["without_cases"], math.exp(-0.8))
    assert interval_agrees(found["fade_out_rate"], intervals * math.exp(-0.8) * -math.expm1(-0.8))
    np.testing.assert_allclose(results["without_cases"].sel(bound="estimate"), math.exp(-0.2), atol=0.01)


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_a_sweep_of_the_size_counts_them_too():
    rows = findings_of(experiments.sweep(imported(), vary={"size": [0.5, 3]}, engine="gillespie", **ALONE))["sets"]
    for row in rows:
        found = {"estimate": row["without_cases"], "interval": [row["without_cases_low"], row["without_cases_high"]]}
        assert interval_agrees(found, math.exp(-0.4 * row["size"]))
    assert rows[0]["extinction_time"] < rows[1]["extinction_time"] < 400


@pytest.mark.parametrize("options", [{"burn_in": 5}, {"reporting": 0.5}, {"reporting": 0}, {"burn_in": -1}])
def test_options_for_fade_outs_are_checked(options):
    with pytest.raises(ScenarioError, match=next(iter(options))):
        experiments.extinction(sir(), **options)


def test_a_disease_below_its_threshold_is_not_called_established():
    found = findings_of(experiments.extinction(sis(10, "0.3 * I / N"), persistence=True, replicates=5, **ALONE))
    assert not found["persistence"]["can_establish"]


def test_a_threshold_beyond_a_small_population_is_warned_of():
    with pytest.warns(ScenarioWarning, match="With size = 0.08, outbreaks often stay below it"):
        experiments.sweep(
            sis(100).with_initial({"S": 99, "I": 1}),
            vary={"size": [0.08, 1]},
            engine="gillespie",
            replicates=5,
            **ALONE,
        )


def test_resizing_leaves_whole_people_and_a_case():
    system = system_of(resized(sir(initial={"S": 995, "I": 5}, patches={"count": 3}), 0.0123))
    assert (system.initial == system.initial.round()).all()
    assert (system.initial.sum(), system.initial[system.infected_states].sum()) == (37, 1)


def test_a_parameter_called_size_keeps_its_name():
    scenario = sir("size * I / N", parameters={"size": 0.3, "gamma": 0.1})
    np.testing.assert_allclose(
        experiments.sweep(scenario, vary={"size": [0.2, 0.4]}, replicates=2, **ALONE)["r0"], [2, 4]
    )


@pytest.mark.filterwarnings("ignore:.*share one outbreak threshold")
def test_the_critical_community_size_is_the_exact_one():
    sizes = np.arange(10, 40, 2)
    lasts = [(linalg.expm(50 * sis_generator(size, 2))[:, size // 2 - 1]).sum() for size in sizes]
    options = {"persists_for": 50, "probability": 0.7, "engine": "gillespie", "replicates": 1500}
    scenario = sis(100, time={"end": 50})
    found = findings_of(experiments.sweep(scenario, vary={"size": [0.08, 0.2, 0.5]}, **options, **ALONE))["critical"]
    assert found["value"]["estimate"] * found["hosts"] == pytest.approx(np.interp(0.7, lasts, sizes), abs=1)
    assert not interval_agrees(found["value"], np.interp(0.5, lasts, sizes) / 100)
    outside = experiments.sweep(scenario, vary={"size": [0.04, 0.08]}, **options, **ALONE)
    assert findings_of(outside)["critical"]["value"] is None


def test_a_sweep_gives_each_sets_persistence():
    with pytest.raises(ScenarioError, match="after the runs' end"):
        experiments.sweep(sis(20), vary={"size": [1, 2]}, persists_for=11)
    results = experiments.sweep(sis(20), vary={"size": [1, 2]}, persistence=True, replicates=5, threshold=5, **ALONE)
    times = results["estimate"].sel(outcome="persistence_time", bound="estimate")
    np.testing.assert_allclose(times, [exact(sis(20)), exact(sis(40))], rtol=0.15)
