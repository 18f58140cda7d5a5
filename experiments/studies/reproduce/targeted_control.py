"""Control by target reproduction numbers."""

from typing import Any

import ode_reference
import patchmodel
from experiments.frame.conduct import conduct
from experiments.reports.document import Picture, Section
from experiments.storage.netcdf import findings_of
from experiments.studies.control.figures import before_and_after
from experiments.studies.control.headline import confirmation
from experiments.studies.control.matrices import Matrix
from experiments.studies.control.options import Options
from experiments.studies.control.study import Control
from experiments.studies.reproduce.agents import Agents
from experiments.studies.reproduce.claims import Claim, Reproduction
from ode_reference.threshold.disease_free import uninfected_state
from ode_reference.threshold.targets import radius
from patchmodel.cautions import collected_warnings

_SOURCE = (
    "Three strategies for an SIR model on two patches. The study counts infected people who arrive as new cases, "
    "which changes R0's value but not its side of 1. It works at S = 1 in each patch, which is not the model's "
    "disease-free state, and its figures come out only with mu = 0.01429 / 365 a day."
)
_SIZE = 1000
_AT = {"S": [_SIZE, _SIZE]}
_NAMES = "b11", "b12", "b21", "b22", "gamma", "phi12", "phi21"
_OWN = [["b11 + b21 - mu - gamma", 0], [0, "b12 + b22"]]
# What is controlled, the parameters, the entries and their splitting.
_STRATEGIES: dict[str, tuple[str, tuple[Any, ...], str, Any]] = {
    "I": ("all transmission", (0.13, 0.10, 0.06, 0.14, [0.05, 0.04], 0.02, 0.03), "diagonal", "arrivals"),
    "II": (
        "transmission in and travel out of patch 1",
        (0.29, 0.15, 0.19, 0.15, [0.20, 0.22], 0.08, 0.09),
        "column=1",
        "arrivals",
    ),
    "III": ("travel only", (0.16, 0.007, 0.10, 0.009, [0.14, 0.20], 0.05, 0.08), "row=1", _OWN),
}
# R0, the radius that is left, and the target number.
_PUBLISHED = {
    "I": ("3.5694", "0.3497", "4.7786"),
    "II": ("1.8122", "0.9568", "3.4809"),
    "III": ("1.4232", "0.0800", "3.4421"),
}
_UNEXPLAINED = "It does not follow from the study's own matrix; no reason is known."


def reproduce(agents: Agents) -> Reproduction:
    base, claims, sections = patchmodel.load("targeted-control"), [], []
    for name, (words, values, entries, splitting) in _STRATEGIES.items():
        scenario = base.with_parameters(dict(zip(_NAMES, values, strict=True))).scaled(_SIZE)
        with collected_warnings():  # that S = 1 is no equilibrium is said once, above
            options = Options(scenario=scenario, entries=entries, splitting=splitting, at=_AT, goal=1)
            results = conduct(Control, options, agents.runner)
        found, (r0, left, number) = findings_of(results), _PUBLISHED[name]
        target, reason = found["matrix"]["target"], _UNEXPLAINED if name == "II" else ""
        critical = {key: value["critical"] for key, value in found["critical_parameters"].items()}
        claims += [
            Claim(f"{name}: R0, with arrivals counted", radius(Matrix(scenario, _AT, "arrivals").values), r0),
            Claim(f"{name}: R0, with the usual splitting", found["r0"]),
            Claim(f"{name}: radius without the targeted entries", target["left"], left, reason),
            Claim(f"{name}: target number", target["number"], number, reason),
            Claim(f"{name}: critical {', '.join(critical)}", list(critical.values())),
        ]
        if name == "III":
            claims.append(Claim("III: local numbers", results["local_number"]))
        caption = f"The ODE from the study's initial state, times {_SIZE:,}, before and at the critical values."
        picture = Picture(f"strategy_{name}", before_and_after(results["ode"], ["I"]), caption)
        runs = agents.picture(f"agents_{name}", scenario, "Beyond the study: agents before control.")
        sections.append(Section(f"Strategy {name}: {words}", [picture, runs, *confirmation(found)]))
    claims.append(Claim("The true disease-free S", uninfected_state(base, "equilibrium", None, 0)[:2]))
    claims.append(Claim("I: R0 there, with the usual splitting", ode_reference.r0(base)))
    return Reproduction(_SOURCE, claims, sections)
