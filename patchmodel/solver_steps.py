"""The steps of a SciPy ODE solver, for callers who deal with its failing or stalling themselves."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from patchmodel.cautions import library_warning_ignored

_WINDOW, _CHATTER_WINDOW = 100, 1000  # steps
_CROSSINGS = 10  # in that many steps, each of which cuts the step short


def take_step(solver: Any, *, may_switch: bool) -> None:
    """Afterwards `solver.status` says how it went. A trial step may overflow without harm.

    At a threshold LSODA may fail, which the caller makes up for, so the user need not hear of it.
    """
    try:
        with np.errstate(all="ignore"), library_warning_ignored("lsoda:") if may_switch else nullcontext():
            solver.step()
    except UserWarning:  # LSODA warns as it fails, and the user may have made warnings errors
        solver.status = "failed"


class Pace:
    """Tells a solver that has stalled, as at a threshold, from one whose first short steps are growing."""

    def __init__(self, most_steps: float) -> None:
        self._most_steps, self._count, self._times = most_steps, 0, list[float]()

    def has_stalled(self, solver: Any) -> bool:
        """To be asked after every step."""
        self._count += 1
        if self._count % _WINDOW != 1:
            return False
        self._times = [*self._times[-2:], solver.t]
        if len(self._times) < 3:
            return False
        earlier, lately = np.diff(self._times)
        return bool(lately <= 2 * earlier and (solver.t_bound - solver.t) * _WINDOW > self._most_steps * lately)


class Chatter:
    """Tells a solver that keeps crossing a threshold, ever faster, as it does where a latent stage delays a switch."""

    def __init__(self) -> None:
        self._lengths = list[float]()

    def is_heard(self, solver: Any, time_scale: Callable[[], float]) -> bool:
        """To be asked after every step. `time_scale` gives the time in which the model itself changes much."""
        self._lengths.append(solver.t - solver.t_old)
        if len(self._lengths) < _CHATTER_WINDOW:
            return False
        lengths, self._lengths = np.array(self._lengths), []
        return bool((lengths[1:] < lengths[:-1] / 2).sum() >= _CROSSINGS and lengths.sum() < 3 * time_scale())
