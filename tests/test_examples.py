"""The example classes do what the manual says of them."""

import runpy
from functools import partial

import numpy as np
import pytest
from scipy import optimize

import abm
import experiments
import ode_reference
from experiments.storage.netcdf import findings_of
from tests.support.manual import ROOT, blocks_of
from tests.support.models import sir
from tests.support.statistics import means_agree, share_agrees

EXAMPLES = ROOT / "examples"
ALONE = {"seed": 1, "workers": 1}


def example(file, name):
    return runpy.run_path(str(EXAMPLES / file))[name]


def test_the_manual_shows_the_files_as_they_are():
    shown = {block.file: block.code for block in blocks_of((ROOT / "docs/mesa-examples.md").read_text("utf-8"))}
    files = [path for path in EXAMPLES.iterdir() if path.is_file()]
    assert len(files) == 4
    assert {path.name: shown.get(path.name) for path in files} == {path.name: path.read_text("utf-8") for path in files}


def test_splitting_the_people_keeps_their_number_and_divides_r0():
    split = example("persistence/split_population.py", "split")
    for patches in (2, 12):
        assert ode_reference.solve(split(patches))["people"][0].sum() == 120
        assert ode_reference.r0(split(patches)) == pytest.approx(0.05 * 350 / 0.9 / patches)


def test_a_fixed_period_has_the_extinction_probability_of_poisson_offspring():
    village = sir(initial={"S": 199, "I": 1}, parameters={"beta": 1, "gamma": 0.5}, time={"end": 60, "step": 1})
    engine = partial(example("fixed_period.py", "FixedPeriod"), period=2)
    options = {"early_only": True, "threshold": 8, "replicates": 500, "exact": False}
    found = findings_of(experiments.extinction(village, engine=engine, **options, **ALONE))
    q = optimize.brentq(lambda q: q - np.exp(-2 * (1 - q)), 0, 0.9)
    assert share_agrees(found["simulation"]["died_out_early"], q)
    assert not share_agrees(found["simulation"]["died_out_early"], found["agreement"]["predicted"])
    assert found["agreement"]["behaviour"]


def test_people_flee_a_patch_of_high_prevalence_and_nobody_goes_there():
    sections = {
        "patches": {"count": 2},
        "migration": [{"network": "chain", "rate": 0.01}],
        "time": {"end": 1, "step": 1},
    }
    towns = sir(0, {"S": [900, 1000], "I": [100, 0]}, parameters={"gamma": 0}, **sections)
    runs = abm.simulate(towns, engine=example("flee.py", "Flee"), parameters={"alarm": [0.05, 0.2] * 8}, **ALONE)
    left = runs["people"].values[:, 1, 0].sum(axis=1)
    assert means_agree(left[::2], 800)
    assert means_agree(left[1::2], 1000)
    assert not means_agree(left[1::2], 800)


@pytest.mark.parametrize("coverage", [0, 1])
def test_nobody_transmits_once_diagnosed_or_traced(coverage):
    village = sir(initial={"S": 300, "I": 10}, parameters={"beta": 0.6, "gamma": 0}, time={"end": 25, "step": 1})
    engine = partial(example("tracing.py", "Tracing"), coverage=coverage, delay=4)
    cases = abm.line_list(village, engine=engine, **ALONE)
    assert cases["generation_interval"].max() == 4
    later = cases[cases["generation"] > 1]
    grandparents = cases.loc[cases["infector"][later["infector"]]]
    assert (later["time"].values - grandparents["time"].values).max() == (4 if coverage else 8)
