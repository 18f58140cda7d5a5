"""One step of a SciPy ODE solver, for callers who report a failure in their own words."""

from typing import Any

import numpy as np


def take_step(solver: Any) -> None:
    """Afterwards `solver.status` says how it went. A trial step may overflow without harm."""
    try:
        with np.errstate(all="ignore"):
            solver.step()
    except UserWarning:  # LSODA warns as it fails, and the user may have made warnings errors
        solver.status = "failed"
