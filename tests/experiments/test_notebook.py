"""Plots on axes, how results display, and the animation."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import abm
import experiments
import ode_reference
import patchmodel
from experiments.reports.patch_layout import make_layout
from experiments.reports.patch_map import PatchMap
from patchmodel import ScenarioError
from tests.support.command import epipatch
from tests.support.models import sir

TOWNS = patchmodel.load("two-towns", time={"end": 80})
FEW = {"replicates": 20, "seed": 1}
STUDIES = {
    "run": (lambda: experiments.run(TOWNS, **FEW), "Number"),
    "extinction": (lambda: experiments.extinction(TOWNS, **FEW), "lives on"),
    "validate": (lambda: experiments.validate(TOWNS, convergence=False, **FEW), "Number"),
    "compare": (lambda: experiments.compare(TOWNS, TOWNS.with_parameters({"beta": 0.3}), **FEW), "Runs"),
    "curve": (lambda: experiments.sweep(TOWNS, vary={"beta": [0.1, 0.4]}, **FEW), ""),
    "map": (lambda: experiments.sweep(TOWNS, vary={"beta": [0.1, 0.4], "gamma": [0.2, 0.3]}, **FEW), "gamma"),
    "analyze": (lambda: experiments.analyze(TOWNS, vary={"beta": [0.1, 0.4]}), "R0"),
    "control": (lambda: experiments.control(TOWNS, **FEW), "Infected"),
    "sync": (lambda: experiments.sync(TOWNS, values=[0.001, 0.1], **FEW), "Spread"),
}


def axes():
    return Figure().subplots()


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_plots_and_displays_its_findings(name):
    study, label = STUDIES[name]
    results, ax = study(), axes()
    assert experiments.plot(results, ax=ax) is ax
    assert ax.has_data() and label in ax.get_ylabel()
    assert "<h4>" in results._repr_html_()
    assert "<h4>" in pickle.loads(pickle.dumps(results))._repr_html_()
    assert "<h4>" not in results.head(1)._repr_html_()


@pytest.mark.parametrize(("title", "names"), [("Open", ["A", "B"]), ("Shut for $5", ["A: Open", r"B: Shut for \$5"])])
def test_a_comparison_names_its_scenarios_where_their_titles_differ(title, names):
    results = experiments.compare(sir(title="Open"), sir("beta * I / 200", title=title), **FEW)
    assert [text.get_text() for text in experiments.plot(results, ax=axes()).get_legend().get_texts()] == names


def test_the_lines_are_the_results():
    results = experiments.run(TOWNS, **FEW)
    runs, ode = (
        data["people"].sel(compartment="I") for data in (abm.simulate(TOWNS, **FEW), ode_reference.solve(TOWNS))
    )
    for patch, placed in (
        (None, lambda people: people.sum("patch")),
        ("Birch", lambda people: people.sel(patch="Birch")),
    ):
        mean, theory = experiments.plot(results, "I", patch=patch, ax=axes()).lines
        assert mean.get_ydata() == pytest.approx(placed(runs).mean("replicate").values)
        assert theory.get_ydata() == pytest.approx(placed(ode).values)
    [mean] = experiments.plot(abm.simulate(TOWNS, **FEW), "I", ax=axes()).lines
    assert mean.get_ydata() == pytest.approx(runs.sum("patch").mean("replicate").values)
    with pytest.raises(ScenarioError, match="'Birch'"):
        experiments.plot(results, patch="Birc")


def test_users_text_stays_text():
    scenario = sir(title="<i>x</i>", patches={"names": ["<b>", "$^$"]})
    assert "&lt;i&gt;x" in scenario._repr_html_() and "<b>" not in scenario._repr_html_()
    assert "<b>" not in experiments.analyze(scenario)._repr_html_()
    experiments.plot(scenario, ax=axes()).figure.draw_without_rendering()


def test_each_person_is_drawn_in_their_patch():
    scenario = patchmodel.load("vihiga")
    ax, (centres, radii, edges), patch = axes(), make_layout(scenario), np.arange(500) % 5
    PatchMap(ax, scenario).show_people(np.arange(500), patch, np.zeros(500, int))
    assert (np.linalg.norm(ax.collections[-1].get_offsets() - centres[patch], axis=1) < radii[patch]).all()
    assert edges.tolist() == [[0, 1], [1, 2], [2, 3], [3, 4]]


def test_the_animation_has_a_frame_for_each_output():
    said = epipatch("run", "two-towns", "--set", "time.end=16", "--seed", 1, "--animate", "--out", "a").stdout
    assert str(Path("a/spread.gif")) in said
    with Image.open("a/spread.gif") as gif:
        assert gif.n_frames == 9
    with pytest.raises(ScenarioError, match="Give out"):
        experiments.run(TOWNS, animate=True)
