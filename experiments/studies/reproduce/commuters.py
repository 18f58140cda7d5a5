"""SEIS with residents who travel and return."""

import numpy as np
from matplotlib.figure import Figure

import ode_reference
import patchmodel
from experiments.reports.document import Picture, Section
from experiments.reports.style import over_time, panels
from experiments.studies.analyze.figures import r0_figure
from experiments.studies.reproduce.agents import Agents, died_out
from experiments.studies.reproduce.claims import Claim, Reproduction
from experiments.studies.run import figures
from experiments.theory.r0_response import Response
from ode_reference.dynamics.solution import people_over_time
from patchmodel import Scenario
from patchmodel.editing.selectors import selector_named
from patchmodel.scenario import revised

_SOURCE = (
    'Baki (2016), "Stability Analysis of SEIS model with spatial variations", Nazarbayev University. Residents leave '
    "at rate g and return at rate r. The report puts one susceptible at home in each city, so a city has 1 + g / r "
    "residents. Its R0 rises with g only because that population does."
)
_ONE_PATCH = (0.102, 0.03, 0.2), (0.7, 0.1, 0.4), (0.12, 0.7, 0.35), (0.01, 0.5, 0.14)  # alpha, gamma, beta
_DISEASES = (0.65, 0.21), (0.3, 0.7), (0.47, 0.39), (0.19, 0.81)  # alpha, gamma
_TRAVEL = {"g": [0.12, 0.09], "r": [0.104, 0.07]}, {"g": [0.64, 0.71], "r": [0.8, 0.73]}
_SIZE = 1000


def reproduce(agents: Agents) -> Reproduction:
    commuters = patchmodel.load("commuters")
    reported = commuters.with_initial({"S": "1 + g / r", "I": 0})
    single = revised(
        commuters,
        patches={"count": 1},
        commuting=[],
        initial={"S": 0.9, "I": 0.1},
        parameters=dict.fromkeys(["alpha", "gamma", "beta"], 0.1),
    )
    singles = [
        single.with_parameters(dict(zip(("alpha", "gamma", "beta"), rates, strict=True))) for rates in _ONE_PATCH
    ]
    maps = {
        "equal": (
            reported.with_parameters({"alpha": 0.12, "gamma": 0.7}),
            "g",
            "r",
            "Both cities alike, with alpha = 0.12 and gamma = 0.7.",
        ),
        "leaving": (
            reported.with_parameters({"alpha": 0.3, "gamma": 0.7} | _TRAVEL[1]),
            "g[city]",
            "g[suburb]",
            "alpha = 0.3, gamma = 0.7 and r = 0.8, 0.73.",
        ),
        "returning": (
            reported.with_parameters({"alpha": 0.3, "gamma": 0.7} | _TRAVEL[1]),
            "r[city]",
            "r[suburb]",
            "alpha = 0.3, gamma = 0.7 and g = 0.64, 0.71.",
        ),
    }
    pictures = []
    for name, (model, *selectors, caption) in maps.items():
        grid = Response(model).grid(
            {selector_named(model, selector): np.linspace(0.1, 1, 13).tolist() for selector in selectors},
            agents.runner.progress,
        )
        pictures.append(Picture(f"r0_{name}", r0_figure(grid), caption))
    series = (
        f"One patch, starting with a tenth infected. The ODE is the report's, times {_SIZE:,}; the agents are ours."
    )
    runs = agents.run(commuters)
    return Reproduction(
        _SOURCE,
        _claims(commuters, reported, singles),
        [
            Section("R0 over the rates of travel", pictures),
            Section("The four time series", [Picture("series", _series(singles, agents), series)]),
            Section(
                "Beyond the report: two cities as agents",
                [Picture("agents", figures.every_patch(runs), f"The catalog's scenario. {died_out(runs)}")],
            ),
        ],
    )


def _claims(commuters: Scenario, reported: Scenario, singles: list[Scenario]) -> list[Claim]:
    def r0(scenario: Scenario, rates: tuple[float, float], **travel: object) -> float:
        return ode_reference.r0(scenario.with_parameters({"alpha": rates[0], "gamma": rates[1]} | travel))

    formula = "R0 by the report's alpha (g + r) / (gamma r), at g = r"
    fixed = commuters.with_initial({"S": 1, "I": 0})
    return [
        Claim(f"{formula}, alpha = 0.7, gamma = 0.01", r0(reported, (0.7, 0.01), g=0.5, r=0.5), "140"),
        Claim(f"{formula}, alpha = 0.12, gamma = 0.7", r0(reported, (0.12, 0.7), g=0.5, r=0.5), "0.342857"),
        Claim(
            "The second with one resident a city, for g = 0.1, 0.5, 1",
            [r0(fixed, (0.12, 0.7), g=g, r=0.5) for g in (0.1, 0.5, 1)],
        ),
        Claim("R0 in one patch, for the four time series", list(map(ode_reference.r0, singles))),
        *[
            Claim(
                f"R0 at g = {travel['g']}, r = {travel['r']}, for (alpha, gamma) = {str(_DISEASES)[1:-1]}",
                [r0(reported, rates, **travel) for rates in _DISEASES],
            )
            for travel in _TRAVEL
        ],
        Claim("The catalog's scenario: R0", ode_reference.r0(commuters)),
        Claim(
            "The catalog's scenario: I at time 200, by city",
            people_over_time(commuters).sel(compartment="I")[-1],
        ),
        Claim(
            "The catalog's scenario: one exposed resident dies out, by city",
            ode_reference.extinction_probability(commuters).sel(compartment="E"),
        ),
    ]


def _series(singles: list[Scenario], agents: Agents) -> Figure:
    figure, axes = panels(3 * len(singles), 3, height=1.3, sharex=True)
    for row, single in enumerate(singles):
        results = agents.run(single.scaled(_SIZE))
        for k, name in enumerate(single.compartments):
            legend = figures.bands(axes[3 * row + k], results["total"].sel(compartment=name), results["ode"][:, 0, k])
            axes[3 * row + k].set_title(f"{name}, at R0 = {ode_reference.r0(single):.3g}")
    return over_time(figure, results, "People", legend)
