"""Neighbour-coupled HIV in five communities."""

import numpy as np
from matplotlib.figure import Figure

import ode_reference
import patchmodel
from experiments.reports.document import Picture, Section
from experiments.reports.style import COLOURS, Legend, over_time, panels
from experiments.studies.analyze.figures import r0_curve
from experiments.studies.analyze.study import critical_values
from experiments.studies.reproduce.agents import Agents
from experiments.studies.reproduce.claims import Claim, Reproduction
from experiments.studies.sync.figures import four_panels
from experiments.studies.sync.spread import Gauge
from experiments.theory.r0_response import Response
from ode_reference.dynamics.solution import people_over_time
from ode_reference.threshold.disease_free import uninfected_state
from patchmodel import Scenario
from patchmodel.editing.selectors import Selector
from patchmodel.scenario import revised, spec_of

_SOURCE = (
    "Rotich, Cheruiyot, Anupi and Jeptanui (2016), doi:10.14419/ijamr.v5i1.5544. Infection reaches both neighbours "
    "on a line with strength k, and a variant adds movement at rate d. The paper's general equations keep a new case "
    "at home, while those that it simulates put it in the infector's patch. We give each patch's beta to the infector."
)
_JUDGED = {0: "independent", 0.3: "independent", 0.67: "synchronized", 1: "synchronized", 10: ""}


def reproduce(agents: Agents) -> Reproduction:
    vihiga, fine = patchmodel.load("vihiga"), patchmodel.load("vihiga", time={"record": 0.02})
    variants = {"new cases stay at home": vihiga, "new cases land with the infector": _landing_at_source(vihiga)}
    odes = {d: people_over_time(fine.with_parameters({"d": d})) for d in _JUDGED}
    free = uninfected_state(vihiga, "equilibrium", None, 0)[: len(vihiga.patches)]
    claims = [Claim("Disease-free S, by patch", free, "250", "It is alpha / mu1, with the paper's own parameters.")]
    for words, model in variants.items():
        [crossing] = critical_values(model, Response, Selector("k"))["crossings"]
        claims.append(Claim(f"R0 at k = 1, if {words}", ode_reference.r0(model)))
        claims.append(
            Claim(f"Critical k, if {words}", crossing["value"], "0.15", "Not reproduced; no reason is known.")
        )
    claims.append(Claim("I at time 500, by patch", odes[0].sel(compartment="I")[-1]))
    by_eye = "Judged from plots. The patches differ, so they only approach each other as d grows."
    claims += [
        Claim(
            f"Range of I over its mean at time 500, d = {d}",
            Gauge([1], False, 0).spread(odes[d].values, fine.times),
            words,
            by_eye if words else "",
        )
        for d, words in _JUDGED.items()
    ]
    figure, [ax] = panels(1, height=2.2)
    for words, model in variants.items():
        r0_curve(
            ax,
            Response(model).grid({Selector("k"): np.geomspace(1e-4, 1, 17).tolist()}, agents.runner.progress),
            words.capitalize(),
        )
    ax.legend()
    synchrony = [
        Picture(f"movement_{k}", four_panels(odes[d], odes[d].sel(compartment="I"), "I", "S"), f"Movement at d = {d}.")
        for k, d in enumerate((0, 0.3, 0.67), 1)
    ]
    beside = "The runs that lose the first case pull the mean of S up, since S then heads for the disease-free state."
    return Reproduction(
        _SOURCE,
        claims,
        [
            Section("The epidemic", [Picture("courses", _courses(vihiga), "The ODE, patch by patch.")]),
            Section("R0 against the strength of contact", [Picture("r0", figure, "R0 is in proportion to k.")]),
            Section("Synchrony", synchrony),
            Section("Beyond the paper: agents beside the ODE", [agents.picture("agents", vihiga, beside, "gillespie")]),
        ],
    )


def _landing_at_source(vihiga: Scenario) -> Scenario:
    disease = spec_of(vihiga).document()["disease"]
    changed = [entry | {"lands": "source"} if "network" in entry else entry for entry in disease["transitions"]]
    return revised(vihiga, disease=disease | {"transitions": changed})


def _courses(vihiga: Scenario) -> Figure:
    cases = {
        "No disease": vihiga.with_initial({"I": 0}),
        "One case in Bugina": vihiga,
        "The same, isolated": vihiga.with_parameters({"between": 0}),
        "One case everywhere": vihiga.with_initial({"I": 1}),
    }
    figure, axes = panels(3 * len(cases), 3, height=1.35, sharex=True)
    legend: Legend = {}
    for row, (title, scenario) in enumerate(cases.items()):
        results = ode_reference.solve(scenario)
        for k, name in enumerate(scenario.compartments):
            ax = axes[3 * row + k]
            for patch, colour in zip(scenario.patches, COLOURS, strict=False):
                [legend[patch]] = ax.plot(
                    scenario.times,
                    results["people"].sel(patch=patch, compartment=name),
                    color=colour,
                    lw=1,
                    clip_on=False,
                )
            ax.set(title=f"{title}: {name}", xmargin=0.03, ylim=(0, max(ax.get_ylim()[1], 1)))
    return over_time(figure, results, "People", legend)
