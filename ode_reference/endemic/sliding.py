"""An equilibrium that lies on a threshold at which a rate switches, as the limit of ever narrower ramps."""

from itertools import islice

import numpy as np

from ode_reference.dynamics.equations import NARROW_RAMP, Equations
from ode_reference.dynamics.integration import integrate
from ode_reference.endemic.continuation import PseudoTransientContinuation
from patchmodel import ScenarioError
from patchmodel.arrays import Floats

# The first two are so close that the equilibrium stays on the ramp. From them, each further one can be foreseen.
_WIDTHS = 1e-2, 0.99e-2, 1e-3, 1e-4, 1e-5, NARROW_RAMP
_MOST_STEPS = 10_000


def on_a_threshold(equations: Equations, time: float, scale: float) -> Floats | None:
    """The one that the ODE settles on, if any. The `equations` keep their ramps."""
    if equations.is_rough:
        return None
    people = equations.system.initial
    stay = equations.disease_time(time, people)
    equations.use_ramps(time, people, _WIDTHS[0])
    course = integrate(equations, people, (0, 1e5 * stay), rtol=1e-8, atol=1e-13 * scale, frozen_time=time)
    try:
        for step in islice(course, _MOST_STEPS):
            people = step.people.clip(0)
    except ScenarioError:
        return None
    found: list[Floats] = []
    for k, width in enumerate(_WIDTHS):
        if k > 1:
            people = people + (found[-1] - found[-2]) * (width - _WIDTHS[k - 1]) / (_WIDTHS[k - 1] - _WIDTHS[k - 2])
        equations.use_ramps(time, people, width)
        settled = PseudoTransientContinuation(equations, time, scale).near(np.maximum(people, 0), 1e3 * stay)
        if settled is None:
            return None
        found.append(people := settled)
    return people
