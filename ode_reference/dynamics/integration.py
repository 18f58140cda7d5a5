"""Steps an ODE with the SciPy solver that suits its size and stiffness, where the compiled method will not do.

They are LSODA (Petzold, 1983), Dormand and Prince's DOP853 and RK45, backward differentiation formulas (BDF), and
Radau IIA (Hairer and Wanner, 1996).
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, DOP853, LSODA, RK45, OdeSolver, Radau

from ode_reference.dynamics.equations import WIDE_RAMP, Equations
from ode_reference.reachability import reachable
from patchmodel import ScenarioError, limits
from patchmodel.arrays import Floats, Mask, Sparse
from patchmodel.solver_steps import Chatter, Pace, take_step

_DENSE_STATES = 200
_EXPLICIT_STEPS = 2_000  # the most that stability alone may force on an explicit method
_STIFF_RTOL = 1e-8  # any tighter, and BDF's Newton iteration would have to converge below rounding
_RESTING_STEPS = 200
_MOST_STEPS = 2_000_000
_MOST_RESTARTS = 200
_BRIDGE_STEPS, _BRIDGE_ATOL = 100, 1e-13  # to get past where the solver has stopped

Course = Callable[[Floats | float], Floats]  # the people at a time, or a column for each of some times


class Step(NamedTuple):
    since: float
    time: float
    people: Floats
    interpolate: Callable[[], Course]  # gives the course in between, until the next step is taken


def integrate(
    equations: Equations,
    people: Floats,
    span: tuple[float, float],
    *,
    rtol: float,
    atol: Floats | float,
    max_step: float = np.inf,
    frozen_time: float | None = None,
) -> Iterator[Step]:
    """Yields each of the solver's steps. If it stalls at a threshold, the `equations` get ramps for good."""
    time, stop = span
    for _ in range(_MOST_RESTARTS):
        if ramp := equations.ramp:
            rtol = max(rtol, ramp.width * (1e-3 if equations.is_rough else 1e-4))
            atol = np.minimum(atol, 1e-6 * ramp.few * equations.system.size)
        # No step is short enough to follow a flow that sets in, such as imports, relative to a state that is empty.
        bridge = np.maximum(atol, _BRIDGE_ATOL * equations.scale), _BRIDGE_STEPS
        start = time
        for tolerance, most in (atol, None), bridge:
            for step in islice(_steps(equations, people, (time, stop), rtol, tolerance, max_step, frozen_time), most):
                yield step
                time, people = step.time, step.people
            if time == stop:
                return
        now = time if frozen_time is None else frozen_time
        if not equations.ramp and (time == start or equations.is_at_a_jump(now, people)):
            equations.use_ramps(now, people)
        elif time == start:
            break
    raise ScenarioError(
        f"{equations.system.name}: the ODE cannot be solved past time {time:g}. Look for a rate that grows "
        "without bound, or one that switches back and forth at a threshold, and smooth it."
    )


def _steps(
    equations: Equations,
    people: Floats,
    span: tuple[float, float],
    rtol: float,
    atol: Floats | float,
    max_step: float,
    frozen_time: float | None,
) -> Iterator[Step]:
    """Until the span ends, or the solver fails or stalls.

    A small system goes to LSODA. A large one starts with an explicit method, which needs no
    factorisation, and changes to BDF with a sparse Jacobian once that is the shorter way.
    """
    # The solver counts from `start`: after a first case its steps can be too short to add to a later time.
    start, stop = span
    length = stop - start
    # A rate may jump at `stop`, and its value on the far side belongs to the next span.
    latest = np.nextafter(stop, start)

    def clock(time: float) -> float:
        return min(start + time, latest) if frozen_time is None else frozen_time

    def drift(time: float, people: Floats, *, stiff: bool = False) -> Floats:
        return equations.drift(clock(time), people, stiff=stiff)

    def jacobian(time: float, people: Floats, *, dense: bool) -> Floats:
        matrix = equations.jacobian(clock(time), people, exact=dense)
        if not people.all():
            matrix = _without_the_empty(matrix, (people != 0) | (drift(time, people) != 0))
        return matrix.toarray() if dense else matrix.tocsc()

    options = {"t_bound": length, "rtol": rtol, "atol": atol, "max_step": max_step}
    if equations.ramp and equations.is_rough:
        solver = RK45(drift, 0, people.copy(), **options)  # a high order is wasted on kinks
    elif equations.ramp and equations.ramp.width >= WIDE_RAMP:
        # Unlike BDF's higher orders, it lets the ringing about a threshold die away.
        solver = Radau(drift, 0, people.copy(), jac=partial(jacobian, dense=True), **options)
    elif people.size <= _DENSE_STATES:
        fastest = equations.fastest_rate(clock(0), people)
        stiff = fastest * length > 1e5
        slopes = partial(jacobian, dense=True)
        rate = fastest or np.abs(slopes(0, people)).max()  # births alone may regulate a population
        first = _first_step(drift(0, people) / (rtol * np.abs(people) + atol), rate, length, rtol)
        solver = LSODA(partial(drift, stiff=stiff), 0, people.copy(), jac=slopes, first_step=first, **options)
    else:
        solver = DOP853(drift, 0, people.copy(), **options)
    earlier, pace, chatter = people.copy(), Pace(_MOST_STEPS), Chatter()
    for number in count():
        held_back = isinstance(solver, DOP853 | RK45) and number % 20 == 0
        if isinstance(solver, LSODA) and number % _RESTING_STEPS == _RESTING_STEPS - 1:
            # At rest, it has no errors from which to notice stiffness, and may keep its explicit method for ever.
            held_back, earlier = np.allclose(solver.y, earlier, 100 * rtol, 100 * atol), solver.y.copy()
        if held_back:
            stable_step = 6 / max(2 * equations.fastest_rate(clock(solver.t), solver.y), 1e-300)
            most = _EXPLICIT_STEPS * (100 if equations.ramp else 1)  # kinks are dearer still to an implicit method
            if stable_step < max_step and length - solver.t > most * stable_step:
                solver = BDF(
                    partial(drift, stiff=True),
                    solver.t,
                    solver.y,
                    jac=partial(jacobian, dense=False),
                    **options | {"rtol": max(rtol, _STIFF_RTOL)},
                )
        take_step(solver, may_switch=equations.system.has_thresholds)
        if not solver.y.max() <= limits.PEOPLE:
            raise Explosion(equations.system.explosion(solver.y.argmax(), start + solver.t))
        if solver.status == "failed":
            return
        finished = solver.status == "finished"
        since, time = (min(start + time, stop) for time in (solver.t_old, solver.t))
        yield Step(since, stop if finished else time, solver.y, partial(_course, solver, start))
        # Short steps have other causes too, such as a first case that spreads over a stiff network.
        now = clock(solver.t)
        if equations.can_chatter and chatter.is_heard(solver, partial(equations.disease_time, now, solver.y)):
            # A narrow ramp would ring for too long.
            equations.use_ramps(now, solver.y, None if equations.is_rough else WIDE_RAMP)
            return
        if finished or (pace.has_stalled(solver) and (equations.ramp or equations.is_at_a_jump(now, solver.y))):
            return


def _course(solver: OdeSolver, start: float) -> Course:
    polynomial, low, high = solver.dense_output(), solver.t_old, solver.t
    return lambda time: polynomial(np.minimum(np.maximum(time - start, low), high))


def _without_the_empty(jacobian: Sparse, active: Mask) -> Sparse:
    """Cut loose the states that nothing fills. Pivoting would put rounding errors there, and so seed an epidemic."""
    filled = reachable(jacobian.T, active)
    return jacobian if filled.all() else jacobian @ sparse.diags_array(1.0 * filled)


def _first_step(drift_in_tolerances: Floats, rate: float, span: float, rtol: float) -> float | None:
    """None leaves it to LSODA, whose own step near an equilibrium is so long that it gives up."""
    own_inverse = max(np.sqrt(rtol) * np.abs(drift_in_tolerances).max(), 1 / (np.sqrt(rtol) * span))
    return 1 / rate if own_inverse < rate < np.inf else None


class Explosion(ScenarioError):
    """The population grew past the limit."""
