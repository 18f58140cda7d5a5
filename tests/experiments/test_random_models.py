"""What is read from the form of the rates, against what the ODE and the runs then do."""

import numpy as np
import pytest

import abm
import experiments
import ode_reference
import patchmodel
from patchmodel import ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.importation import has_imports
from patchmodel.scenario import system_of
from tests.support.random_models import random_model

pytestmark = pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
TRACE = 1e-6


def carriers_over_time(scenario, built):
    people = ode_reference.solve(scenario)["people"].sel(compartment=built.carriers)
    return people.sum(["patch", "compartment"]).values


def invades(scenario, built):
    """Whether a trace is still growing at the end, and has grown."""
    course = carriers_over_time(scenario.with_initial({"I": TRACE}), built)
    return course[-1] > 1.5 * course[course.size // 2] and course[-1] > 100 * TRACE


def r0_and_what_was_said(scenario):
    try:
        with collected_warnings() as said:
            return ode_reference.r0(scenario, time=0), " ".join(said)
    except ScenarioError as error:
        return None, str(error)


def total_of(counts, transitions):
    return counts.sel(transition=counts["transition"].isin(transitions)).sum("transition").values


def test_no_invasion_goes_unannounced_and_no_import_unseen():
    seen = dict.fromkeys(["refused", "announced", "below 1", "above 1", "imports"], 0)
    for seed in range(60):
        built = random_model(seed)
        scenario = patchmodel.load(built.document)
        system = system_of(scenario)
        assert sorted(system.roles.of_kind("host")) == sorted(built.hosts), seed
        r0, said = r0_and_what_was_said(scenario)
        if carriers_over_time(scenario, built).any():
            assert has_imports(system, 150), seed
            seen["imports"] += 1
        elif r0 is None:
            is_complete = set(scenario.infected) == set(built.carriers)
            assert not (is_complete and "disease.infected" in said), seed
            seen["refused"] += 1
        elif r0 > 1:
            seen["above 1"] += 1
        elif invades(scenario, built):
            assert "the disease can spread" in said, seed
            seen["announced"] += 1
        else:
            seen["below 1"] += 1
    assert min(seen.values()) >= 1, seen


def test_a_final_size_is_never_above_the_hosts_who_ever_lived():
    outbreaks = 0
    for seed in range(16):
        built = random_model(seed)
        if built.can_be_reinfected:
            continue
        scenario = patchmodel.load(built.document).with_initial({"I": 5})
        sizes = experiments.compare(scenario, scenario, replicates=4, threshold=20, seed=seed)["final_size"].values[0]
        runs = abm.simulate(scenario, replicates=4, seed=seed).sum("patch")
        counts = runs["incidence"].sum("time")

        start = runs["people"][0, 0]
        births = total_of(counts, [f"birth into {name}" for name in built.hosts])
        assert (sizes <= start.sel(compartment=built.hosts).sum().item() + births).all(), seed
        infections = total_of(counts, [f"{name} to {new}" for name in ("S", "Sv") for new in built.carriers])
        np.testing.assert_array_equal(sizes, start.sel(compartment="I").item() + infections, err_msg=str(seed))
        outbreaks += sizes.max() > 500
    assert outbreaks >= 2
