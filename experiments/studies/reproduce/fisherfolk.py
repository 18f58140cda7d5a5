"""HIV in four all-to-all coupled fishing communities."""

import numpy as np
from scipy.special import lambertw

import patchmodel
from experiments.progress import silent
from experiments.reports.document import Picture, Section
from experiments.studies.reproduce.agents import Agents
from experiments.studies.reproduce.claims import Claim, Reproduction
from experiments.studies.sync.figures import four_panels
from experiments.studies.sync.spread import Gauge, Scan
from experiments.studies.sync.theory import exponent_findings
from experiments.studies.sync.variants import perturbed
from ode_reference.dynamics.solution import people_over_time
from ode_reference.endemic.equilibrium import endemic_equilibrium
from ode_reference.synchrony.coupling import spectra
from patchmodel import Scenario
from patchmodel.editing.selectors import Selector
from patchmodel.scenario import retimed, system_of

_SOURCE = (
    'Rotich, Chepkwony, Lagat and Bitok, "Coupling and Synchronization of HIV/AIDS Fisher folk Metapopulations". '
    "Its equations multiply c beta phi, but its table's beta already equals c phi, so we use beta alone. S and I form "
    "a Lotka-Volterra cycle: there is no disease-free equilibrium, and so no R0. The paper does not give its "
    "perturbations; ours change each rate in each patch by up to 1%."
)
_C_PHI = 0.00032964
_TOLERANCE = 0.05


def reproduce(agents: Agents) -> Reproduction:
    fisherfolk = patchmodel.load("fisherfolk")
    unequal = perturbed(fisherfolk, 0.01, agents.runner.seed)
    scan = Scan(unequal, Selector("k"), Gauge([1], False, 0.25))
    least = scan.least(scan.outward(0.01, _TOLERANCE, silent), _TOLERANCE)
    [spectrum], (found, _) = spectra(fisherfolk), exponent_findings(fisherfolk)
    eigenvalues = np.real(np.asarray(spectrum.eigenvalues))
    along = found["along"] if abs(found["along"]) > found["resolution"] else 0.0
    cases = people_over_time(retimed(fisherfolk, record=0.1))[:, 0]
    claims = [
        Claim("Eigenvalues of the coupling matrix", eigenvalues),
        Claim("Period of the cycle", found["span"]),
        Claim("The cycle's largest exponent", along, "1.6361", "Not reproduced. A Lotka-Volterra cycle is neutral."),
        Claim("Transverse exponent at k = 0.01", round(found["transverse"], 4)),
        Claim(
            "Identical patches synchronize above k =",
            along / -eigenvalues[1],
            "0.409025",
            "It is 1.6361 / 4. Every k above 0 does.",
        ),
        Claim(
            f"Perturbed patches synchronize above k = (ours: a spread of I within {_TOLERANCE:.0%})",
            np.nan if least is None else least,
            "1.1137",
            "It depends on perturbations that the paper does not give.",
        ),
        Claim("S, I, T, A in a patch at time 1000", cases[-1]),
        Claim("Least I in a patch", cases.sel(compartment="I").min()),
        Claim(
            "Most S in a patch, with the product c beta phi",
            _highest_swing(fisherfolk.with_parameters({"beta": 0.00033 * _C_PHI})),
        ),
    ]
    models = {
        "identical": (fisherfolk, "Identical patches."),
        "uncoupled": (unequal.with_parameters({"k": 0}), "Perturbed and uncoupled: the cycles drift apart."),
        "coupled": (unequal, "Perturbed, and coupled at k = 0.01."),
    }
    pictures = []
    for name, (model, caption) in models.items():
        ode = people_over_time(model)
        pictures.append(Picture(name, four_panels(ode, ode.sel(compartment="I"), "I", "S"), caption))
    lost = "With 100 times the people, the last case of I is lost in the first trough, and S grows without bound."
    kept = "With 100,000 times the people, the trough holds about 100 cases of I. Later waves vary in timing."
    runs = [
        agents.picture("agents_100", fisherfolk.scaled(100), lost),
        # Longer steps would spiral outwards from a neutral cycle.
        agents.picture("agents_100000", retimed(fisherfolk, step=0.05).scaled(100_000), kept),
    ]
    lesson = "The ODE's cycle passes through far less than one infected person, which no population of this size does."
    return Reproduction(
        _SOURCE,
        claims,
        [Section("Synchrony", pictures), Section("Beyond the paper: agents beside the ODE", [lesson, *runs])],
    )


def _highest_swing(scenario: Scenario) -> float:
    """From the cycle's conserved quantity, since its trough is too deep for the solver."""
    system, centre = system_of(scenario), endemic_equilibrium(scenario)
    assert centre is not None
    (s, i), (s_rest, i_rest) = (system.tally(people)[0, :2] for people in (system.initial, centre.people))
    level = s / s_rest - np.log(s / s_rest) + i_rest / s_rest * (i / i_rest - np.log(i / i_rest) - 1)
    return float(-s_rest * lambertw(-np.exp(-level), -1).real)
