"""How far down the ODE can follow an infection, and whether a deeper trough matters."""

import numpy as np

from ode_reference.dynamics.equations import Equations
from patchmodel.arrays import Floats
from patchmodel.cautions import warn
from patchmodel.expressions.operations import Op
from patchmodel.system import System

_CANCELLING = {Op.SUBTRACT, Op.LOG, Op.LOG2, Op.LOG10}


def loses_traces(system: System, scale: float) -> bool:
    """Whether a rate such as 1 - 0.99^I or log(1 + I) is mostly rounding error while few are infected."""
    phase = system.disease
    if not (suspects := [line for line in phase.program.instructions if line.op in _CANCELLING]):
        return False
    free, few = (system.values(phase, np.where(system.infected_states, cases * scale, scale), 0) for cases in (0, 1e-3))
    return any(
        ((np.abs(free[result]) < 1e-12 * np.abs(free[first])) & (few[result] != free[result])).any()
        for _, result, (first, *_), _ in suspects
    )


def warn_of_trough(equations: Equations, people: Floats, time: float, floor: float) -> None:
    """For a run that fell below `floor`, and ends with these people."""
    if _would_regrow(equations, people, time, floor):
        warn(
            f"{equations.system.name}: the ODE's infection falls below {floor:.0e} people, which the solver does not "
            "resolve, so any later wave is not timed reliably. No stochastic run survives such a trough.",
            stacklevel=5,
        )


def _would_regrow(equations: Equations, people: Floats, time: float, floor: float) -> bool:
    """Whether infection came back from a trough by itself, or a trace of it would now grow."""
    infected = equations.system.infected_states
    if equations.drift(time, np.where(infected, 0, people))[infected].any():
        return False  # it is imported, so the trough's depth does not matter
    trace = np.where(infected, floor, people)
    return bool(people[infected].sum() > 1e3 * floor or equations.drift(time, trace)[infected].sum() > 0)
