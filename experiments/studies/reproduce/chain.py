"""SIRS with fast migration on a chain, and on the networks that the study left open."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import ode_reference
import patchmodel
from experiments.reports.document import Picture, Section, Table, number, percent, with_interval
from experiments.reports.style import COLOURS, THEORY, Legend, legend_above, panels
from experiments.studies.control.confirmation import Trial
from experiments.studies.reproduce.agents import Agents, died_out
from experiments.studies.reproduce.claims import Claim, Reproduction
from experiments.studies.run import figures
from ode_reference.aggregation.reduction import single_patch
from ode_reference.endemic.equilibrium import endemic_equilibrium
from patchmodel import Scenario
from patchmodel.scenario import revised, system_of

SOURCE = (
    "An SIRS model whose people migrate much faster than the disease acts, at rates that differ by status. The study "
    "compared its aggregated model with an individual-based model in Cormas, by eye. Its rule of infection, a random "
    "number of at most beta I, would not be a probability; we multiply the disease's probabilities by eps, with one "
    "step per unit of migration time."
)
SHAPES = "lattice", "chain", "ring", "star", "complete"
_SIZES = 4, 9, 16, 25, 36, 49, 64
_RULES = {False: "The same rate along every link", True: "The same rate of leaving for everyone"}


def reproduce(agents: Agents) -> Reproduction:
    chain = patchmodel.load("chain")
    runs, endemic = agents.run(chain), endemic_equilibrium(chain)
    single, aggregated = (ode_reference.r0(model(chain)) for model in (single_patch, ode_reference.aggregate))
    claims = [
        Claim("R0 in one patch over the aggregated R0, on five patches", single / aggregated, "5"),
        Claim("R0: aggregated, and full", [aggregated, ode_reference.r0(chain)]),
        Claim("Endemic S, I, R", system_of(chain).tally(endemic.people).sum(axis=0) if endemic else np.nan),
    ]
    pictures = [
        Picture("agents", figures.totals(runs), f"All patches together. {died_out(runs)}"),
        Picture("patches", figures.every_patch(runs), "Patch by patch. The first cases are in patch 1."),
    ]
    lesson = (
        "The same 350 people are spread over more and more patches. With the same rate along every link they end up "
        "evenly spread, and R0 is that of one patch divided by the number of patches, whatever the network. If "
        "everyone leaves at the same rate and picks a neighbour, patches fill in proportion to their links. A "
        "lattice is then hardly different from a chain, but a star keeps half of its people in the hub, and no "
        "number of patches stops the disease."
    )
    networks = Picture(
        "networks", _networks(), "The full model. The single case is in the first patch: a corner, an end or the hub."
    )
    return Reproduction(
        SOURCE,
        claims,
        [
            Section("More patches, lower R0", [r0_against_patches()]),
            Section("Agents beside the ODE", pictures),
            Section("Beyond the study: the square lattice and other networks", [lesson, networks, *_checked(agents)]),
        ],
    )


def on_network(shape: str, patches: int, same_leaving: bool = False) -> Scenario:
    sections = {"patches": {"count": patches}, "initial": {"S": 350 / patches}, "time": {"end": 2000}}
    scenario = revised(patchmodel.load("chain"), migration=[{"network": shape, "rate": "k"}], **sections)
    links = np.array([count for _, count in scenario.graph.out_degree])
    return scenario.with_parameters({"k": scenario.parameters["k"] / links}) if same_leaving else scenario


def r0_against_patches() -> Picture:
    sizes = np.array([1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30])
    r0 = np.array([ode_reference.r0(on_network("chain", size)) for size in sizes.tolist()])
    figure, [ax] = panels(1, height=1.9)
    smooth = np.linspace(1, sizes[-1], 200)
    legend: Legend = {"The full model on a chain": ax.plot(sizes, r0, "o", markersize=4, clip_on=False)[0]}
    [legend["R0 in one patch / P"]] = ax.plot(smooth, r0[0] / smooth, color=COLOURS[0], linewidth=0.8)
    legend["R0 = 1"] = ax.axhline(1, **THEORY)
    ax.set(xlabel="Number of patches, P", ylabel="R0", ylim=(0, None))
    legend_above(figure, legend)
    return Picture("r0_against_patches", figure, "The same 350 people, evenly spread by migration, with beta = 0.05.")


def _networks() -> Figure:
    figure, axes = panels(4, height=2, sharex=True, sharey="row")
    legend: Legend = {}
    for same_leaving, title in _RULES.items():
        top, bottom = axes[same_leaving], axes[2 + same_leaving]
        for k, (shape, marker, colour) in enumerate(zip(SHAPES, "sox*+", COLOURS, strict=False)):
            models = [on_network(shape, size, same_leaving) for size in _SIZES]
            style: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "markersize": 8 - k,
                "fillstyle": "none",
                "linewidth": 0.7,
            }
            [legend[shape]] = top.plot(_SIZES, list(map(ode_reference.r0, models)), **style)
            bottom.plot(_SIZES, [ode_reference.extinction_probability(model)[0, 0] for model in models], **style)
        top.axhline(1, **THEORY)
        top.set(title=title, xmargin=0.04)
        bottom.set(xlabel="Number of patches", xticks=_SIZES, ylim=(0, 1.05), xmargin=0.04)
    axes[0].set(ylabel="R0", ylim=(0, None))
    axes[2].set_ylabel("One case dies out")
    axes[2].yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure, legend, columns=5)
    return figure


def _checked(agents: Agents) -> list[str | Table]:
    threshold, replicates, rows = 50, 2000, []
    for shape in SHAPES:
        trial = Trial(on_network(shape, 9, same_leaving=True).scaled(900), "equilibrium")
        found = trial.outbreaks(threshold=threshold, replicates=replicates, runner=agents.runner.part(shape))
        rows.append(
            [shape, number(trial.r0), percent(found["major_outbreak"]), with_interval(found["outbreak"], percent)]
        )
    return [
        "A check with agents, on nine patches with the same rate of leaving and 900 times the people. The single case "
        f"is in a patch with the most links. An outbreak is {threshold} infected at once.",
        Table(["Network", "R0", "Outbreak, by theory", f"In {replicates:,} runs (95% CI)"], rows),
    ]
