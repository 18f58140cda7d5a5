"""SIRS on two patches with fast migration."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import ode_reference
import patchmodel
from experiments.reports.document import Picture, Section
from experiments.reports.style import COLOURS, Legend, legend_above, over_time, panels
from experiments.studies.reproduce.agents import Agents, died_out
from experiments.studies.reproduce.chain import SOURCE, r0_against_patches
from experiments.studies.reproduce.claims import Claim, Reproduction
from experiments.studies.run import figures
from experiments.theory.r0_response import Response
from ode_reference.aggregation.occupancy import occupancy
from ode_reference.aggregation.reduction import single_patch
from ode_reference.dynamics.solution import people_over_time
from ode_reference.endemic.equilibrium import endemic_equilibrium
from patchmodel import Scenario
from patchmodel.editing.selectors import Selector
from patchmodel.scenario import revised, system_of

_CASES = {"case 1": 0.005, "case 2": 0.05}
Models = dict[str, dict[str, Scenario]]  # by case, and by kind


def reproduce(agents: Agents) -> Reproduction:
    models: Models = {}
    for case, beta in _CASES.items():
        full = patchmodel.load("two-patch", parameters={"beta": beta})
        models[case] = {"one patch": single_patch(full), "aggregated": ode_reference.aggregate(full), "full": full}
    runs = {case: {kind: agents.run(model) for kind, model in kinds.items()} for case, kinds in models.items()}
    regions = "Where the aggregated R0 is below 1. The dot is the study's own migration, and stops case 1."
    planes = "The ODE's totals from several starts. The dot is where they end."
    theory = [
        Picture("regions", _regions(models["case 1"]["full"], agents), regions),
        Picture("planes", _planes(models), planes),
    ]
    by_patch = [
        Picture(
            f"patches_{k}",
            figures.every_patch(runs[case]["full"]),
            f"The full model in {case}. {died_out(runs[case]['full'])}",
        )
        for k, case in enumerate(_CASES, 1)
    ]
    return Reproduction(
        SOURCE,
        _claims(models),
        [
            Section("Migration can stop a disease", [*theory, r0_against_patches()]),
            Section(
                "Agents beside the ODE", [Picture("agents", _agents(runs), "The infected in all patches."), *by_patch]
            ),
        ],
    )


def _claims(models: Models) -> list[Claim]:
    def endemic(case: str, kind: str) -> np.ndarray:
        found = endemic_equilibrium(models[case][kind])
        return np.full(2, np.nan) if found is None else found.people[:2]

    full = models["case 2"]["full"]
    mislabelled = "The published point is that of case 2 in the aggregated model."
    claims = [
        Claim("Endemic S, I: case 1, one patch", endemic("case 1", "one patch"), "71, 139", mislabelled),
        Claim("Endemic S, I: case 2, aggregated", endemic("case 2", "aggregated"), "71, 139"),
        Claim("Endemic S, I: case 2, one patch", endemic("case 2", "one patch")),
        Claim("Proportions of S by patch", occupancy(system_of(full), "S")),
        Claim("Proportions of I by patch", occupancy(system_of(full), "I")),
    ]
    for case, kinds in models.items():
        ode = people_over_time(kinds["full"]).sum("patch")
        speeds = [ode_reference.r0(kinds["full"].with_parameters({"eps": eps})) for eps in (1, 0.1, 0.01, 0.001)]
        claims += [Claim(f"R0: {case}, {kind}", ode_reference.r0(kinds[kind])) for kind in ("one patch", "aggregated")]
        claims.append(Claim(f"R0: {case}, full, for eps = 1, 0.1, 0.01, 0.001", speeds))
        claims += [Claim(f"S, I at time {time}: {case}, full", ode.sel(time=time)[:2]) for time in (100, 2000)]
        claims += [
            Claim(
                f"One case dies out, by its patch: {case}{words}",
                ode_reference.extinction_probability(kinds["full"], stepped=stepped),
            )
            for stepped, words in ((False, ""), (True, ", in steps"))
        ]
    return claims


def _regions(case_one: Scenario, agents: Agents) -> Figure:
    """R0 is in proportion to beta, so one map serves both panels."""
    rates = {"nu": 0.5, "mu": 0.5, "k1": "1 - nu", "k2": "nu", "m1": "1 - mu", "m2": "mu"}
    proportions = np.linspace(0, 1, 15).tolist()
    response = Response(revised(case_one, parameters=case_one.parameters | rates), aggregated=True)
    single = ode_reference.r0(single_patch(case_one))
    ratio = (
        response.grid({Selector("nu"): proportions, Selector("mu"): proportions}, agents.runner.progress).values.T
        / single
    )
    figure, axes = panels(2, height=2.9)
    for r0, ax in zip((3, single), axes, strict=True):
        ax.contourf(proportions, proportions, r0 * ratio, [-1, 1], colors=[COLOURS[5]])
        ax.contour(proportions, proportions, r0 * ratio, [1], colors="black", linewidths=1)
        ax.plot(*[occupancy(system_of(case_one), name)[0] for name in "SI"], "o", color="black", markersize=4)
        ax.set(
            title=f"R0 in one patch: {r0:.3g}",
            xlabel="Proportion of S in patch 1",
            ylabel="Proportion of I in patch 1",
            aspect=1,
        )
    legend_above(figure, {"Aggregated R0 below 1": Patch(color=COLOURS[5])})
    return figure


def _planes(models: Models) -> Figure:
    figure, axes = panels(6, 3, height=1.8, sharex=True, sharey=True)
    for (case, kind, model), ax in zip(((c, k, m) for c in models for k, m in models[c].items()), axes, strict=True):
        for susceptible, infected in ((100, 250), (340, 10), (10, 10), (220, 130)):
            people = np.array([susceptible, infected, 350 - susceptible - infected]) / len(model.patches)
            start = revised(model, initial=dict(zip("SIR", people, strict=True)), time={"end": 2000, "record": 2})
            course = people_over_time(start).sum("patch").values
            ax.plot(course[:, 0], course[:, 1], color=COLOURS[0], linewidth=0.9)
        ax.plot(*course[-1, :2], "o", color="black", markersize=4, clip_on=False)
        ax.set(title=f"{case.capitalize()}, {kind}", xlim=(0, 350), ylim=(0, 350))
    figure.supxlabel("Susceptible")
    figure.supylabel("Infected")
    return figure


def _agents(runs: dict[str, dict[str, xr.Dataset]]) -> Figure:
    figure, axes = panels(6, 3, height=1.6, sharex=True, sharey=True)
    legend: Legend = {}
    for (case, kind, results), ax in zip(((c, k, r) for c in runs for k, r in runs[c].items()), axes, strict=True):
        legend = figures.bands(ax, results["infected_total"], results["ode"].sel(compartment="I").sum("patch"))
        ax.set(title=f"{case.capitalize()}, {kind}", ylim=(0, 300))
    return over_time(figure, results, "Infected people", legend)
